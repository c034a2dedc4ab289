"""Draws realizations as peak SNRs: the true ones, and those that the nodes see."""

import math
from typing import NamedTuple

import numpy as np

from relay_gym.channels.base import Exponential, complex_normal, exponential
from relay_gym.common.arrays import Array, row_chunks
from relay_gym.common.batches import join_rows, take_rows
from relay_gym.model.physics import power_gain
from relay_gym.model.settings import Radio


class Draw(NamedTuple):
    """Realizations with leading axes `[episodes, steps]`, or `[M]`."""

    true: Array  # [..., 2, N]
    estimate: Array | None = None  # the same as the nodes know it; None for perfect CSI
    budgets: Array | None = None  # [..., 2, 1], where the SNR is drawn from a range


def _drawn_budgets(radio: Radio, rng: np.random.Generator, shape: tuple[int, ...]) -> Array | None:
    if not isinstance(radio.snr_db, tuple):
        return None
    return 10 ** (rng.uniform(*radio.snr_db, size=(*shape[:2], 1, 1)) / 10) * radio.budget_split


def draw(
    radio: Radio,
    rng: np.random.Generator,
    episodes: int,
    steps: int,
    exponential: Exponential = exponential,
) -> Draw:
    shape = (episodes, steps + radio.csi_delay, radio.n)
    if not radio.perfect_csi:
        return estimate(radio, rng, radio.hops.coefficients(rng, shape))
    if radio.even_budget:  # one number, which costs no pass of its own
        return Draw(radio.hops.power_gains(rng, shape, radio.even_budget, exponential))
    peak = radio.hops.power_gains(rng, shape, 1.0, exponential)
    budgets = _drawn_budgets(radio, rng, shape)
    peak *= radio.budgets if budgets is None else budgets
    return Draw(peak, None, budgets)


def draw_independent(radio: Radio, rng: np.random.Generator, count: int) -> Draw:
    """One step of each of `count` episodes, as arrays `[count, ...]`."""
    # The project's channels look alike at every step. A user's may not, so take a random step.
    steps = 1 if radio.hops.immutable else radio.episode_length
    parts = []
    for rows in row_chunks(count, (steps + radio.csi_delay) * radio.n, 2**20):
        size = rows.stop - rows.start
        picked = (np.arange(size), rng.integers(steps, size=size))
        parts.append(take_rows(draw(radio, rng, size, steps), picked))
    return join_rows(parts)


def estimate(radio: Radio, rng: np.random.Generator, coefficients: Array) -> Draw:
    """The draw for `coefficients` `[episodes, csi_delay + steps, 2, N]`."""
    delay, error = radio.csi_delay, radio.csi_error
    current, known = coefficients[:, delay:], coefficients[:, : coefficients.shape[1] - delay]
    budgets = _drawn_budgets(radio, rng, current.shape)
    scale = radio.budgets if budgets is None else budgets
    if error:
        noise = complex_normal(rng, known.shape) * np.sqrt(radio.mean_power)
        known = (1 - error) * known + math.sqrt(error * (1 - error)) * noise
    seen = None if radio.perfect_csi else power_gain(known) * scale
    return Draw(power_gain(current) * scale, seen, budgets)


def draw_from(radio: Radio, rng: np.random.Generator, given: Array, steps: int) -> Draw:
    """Episodes that open with the coefficients `given`, `[episodes, 1 to steps, 2, N]`."""
    delay = radio.csi_delay
    coefficients = radio.hops.coefficients(rng, (len(given), steps + delay, radio.n))
    coefficients = coefficients.astype(complex)
    # A given channel has no past of its own, so it is taken to have been still.
    coefficients[:, :delay] = given[:, :1]
    coefficients[:, delay : delay + given.shape[1]] = given
    return estimate(radio, rng, coefficients)
