"""Draws realizations as full-power SNRs: the true ones, and those that the nodes see."""

import math
from typing import Any, NamedTuple

import numpy as np

from relay_gym.channels.base import Exponential, complex_normal, exponential
from relay_gym.common.arrays import Array, join_rows, row_chunks, take_rows
from relay_gym.model.physics import power_gain
from relay_gym.model.settings import SystemSettings


class Realizations(NamedTuple):
    """Realizations with leading axes `[episodes, steps]`, or `[M]`."""

    true: Array  # [..., 2, N]
    estimate: Array | None = None  # the same as the nodes know it; None for perfect CSI
    budgets: Array | None = None  # [..., 2, 1], where the SNR is drawn from a range


def _drawn_budgets(settings: SystemSettings, rng: np.random.Generator, shape: Any) -> Array | None:
    if not isinstance(settings.snr_db, tuple):
        return None
    snr_db = rng.uniform(*settings.snr_db, size=(*shape[:2], 1, 1))
    return 10 ** (snr_db / 10) * settings.budget_split


def draw(
    settings: SystemSettings,
    rng: np.random.Generator,
    episodes: int,
    steps: int,
    exponential: Exponential = exponential,
) -> Realizations:
    shape = (episodes, steps + settings.csi_delay, settings.n)
    if not settings.perfect_csi:
        return estimate(settings, rng, settings.hops.coefficients(rng, shape))
    if even := settings.even_budget:  # one number, which costs no pass of its own
        return Realizations(settings.hops.power_gains(rng, shape, even, exponential))
    full_snr = settings.hops.power_gains(rng, shape, 1.0, exponential)
    budgets = _drawn_budgets(settings, rng, shape)
    full_snr *= settings.budgets if budgets is None else budgets
    return Realizations(full_snr, None, budgets)


def draw_independent(
    settings: SystemSettings, rng: np.random.Generator, count: int
) -> Realizations:
    """One step of each of `count` episodes, as arrays `[count, ...]`."""
    # The project's channels look alike at every step. A user's may not, so take a random step.
    steps = 1 if settings.hops.immutable else settings.episode_length
    parts = []
    for rows in row_chunks(count, (steps + settings.csi_delay) * settings.n_links, 2**20):
        size = rows.stop - rows.start
        picked = (np.arange(size), rng.integers(steps, size=size))
        parts.append(take_rows(draw(settings, rng, size, steps), picked))
    return join_rows(parts)


def estimate(
    settings: SystemSettings, rng: np.random.Generator, coefficients: Array
) -> Realizations:
    """The draw for `coefficients` `[episodes, csi_delay + steps, 2, N]`."""
    delay, error = settings.csi_delay, settings.csi_error
    current, known = coefficients[:, delay:], coefficients[:, : coefficients.shape[1] - delay]
    budgets = _drawn_budgets(settings, rng, current.shape)
    scale = settings.budgets if budgets is None else budgets
    if error:
        noise = complex_normal(rng, known.shape) * np.sqrt(settings.mean_power)
        known = (1 - error) * known + math.sqrt(error * (1 - error)) * noise
    seen = None if settings.perfect_csi else power_gain(known) * scale
    return Realizations(power_gain(current) * scale, seen, budgets)


def draw_from(
    settings: SystemSettings, rng: np.random.Generator, given: Array, steps: int
) -> Realizations:
    """Episodes that open with the coefficients `given`, `[episodes, 1 to steps, 2, N]`."""
    delay = settings.csi_delay
    coefficients = settings.hops.coefficients(rng, (len(given), steps + delay, settings.n))
    coefficients = coefficients.astype(complex)
    # A given channel has no past of its own, so it is taken to have been still.
    coefficients[:, :delay] = given[:, :1]
    coefficients[:, delay : delay + given.shape[1]] = given
    return estimate(settings, rng, coefficients)
