"""Draws a scenario's realizations as peak SNRs: the true ones, and those that the nodes see."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from relay_gym.channels.base import complex_normal
from relay_gym.common.arrays import Array, row_chunks
from relay_gym.model.physics import power_gain

if TYPE_CHECKING:
    from relay_gym.scenario import Scenario


class Draw(NamedTuple):
    """Peak SNRs `[episodes, steps, 2, N]`. With perfect CSI both are the same array."""

    true: Array
    seen: Array


def _budgets(scenario: "Scenario", rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    if not isinstance(scenario.snr_db, tuple):
        # NumPy multiplies by one number much faster than by a short row.
        return scenario.budgets[0, 0] if scenario.tau == 1 else scenario.budgets
    total = 10 ** (rng.uniform(*scenario.snr_db, size=(*shape[:2], 1, 1)) / 10)
    return total * scenario.budget_split


def draw(scenario: "Scenario", rng: np.random.Generator, episodes: int, steps: int) -> Draw:
    shape = (episodes, steps + scenario.csi_delay, scenario.n)
    if not scenario.perfect_csi:
        return estimate(scenario, rng, scenario.hops.coefficients(rng, shape))
    peak = scenario.hops.power_gains(rng, shape)
    peak *= _budgets(scenario, rng, shape)
    return Draw(peak, peak)


def draw_independent(scenario: "Scenario", rng: np.random.Generator, count: int) -> Draw:
    """One step of each of `count` episodes, as arrays `[count, 2, N]`."""
    # The project's channels look alike at every step. A user's may not, so take a random step.
    steps = 1 if scenario.hops.immutable else scenario.episode_length
    parts = []
    for rows in row_chunks(count, (steps + scenario.csi_delay) * scenario.n, 2**20):
        size = rows.stop - rows.start
        picked = (np.arange(size), rng.integers(steps, size=size))
        parts.append([each[picked] for each in draw(scenario, rng, size, steps)])
    return Draw(*map(np.concatenate, zip(*parts, strict=True)))


def estimate(scenario: "Scenario", rng: np.random.Generator, coefficients: Array) -> Draw:
    """The draw for `coefficients` `[episodes, csi_delay + steps, 2, N]`."""
    delay, error = scenario.csi_delay, scenario.csi_error
    current, known = coefficients[:, delay:], coefficients[:, : coefficients.shape[1] - delay]
    budgets = _budgets(scenario, rng, current.shape)
    true = power_gain(current) * budgets
    if scenario.perfect_csi:
        return Draw(true, true)
    if error:
        noise = complex_normal(rng, known.shape) * np.sqrt(scenario.mean_power)
        known = (1 - error) * known + math.sqrt(error * (1 - error)) * noise
    return Draw(true, power_gain(known) * budgets)


def draw_from(scenario: "Scenario", rng: np.random.Generator, first: Array, steps: int) -> Draw:
    """Episodes whose first realizations are the coefficients `first`, `[episodes, 2, N]`."""
    delay = scenario.csi_delay
    shape = (len(first), steps + delay, scenario.n)
    coefficients = scenario.hops.coefficients(rng, shape).astype(complex)
    # A given channel has no past of its own, so it is taken to have been still.
    coefficients[:, : delay + 1] = first[:, None]
    return estimate(scenario, rng, coefficients)
