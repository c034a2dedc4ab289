"""The Bellman equation of the battery task, on a grid of both levels.

Let `R(x)` be a realization's best rate on the amounts x, and `W(p)` the worth of keeping the levels
p for the steps that remain. A step further back,

    V(l, channel) = max_{x <= l} [R(x) + W(l - x)],
    W(p) = E V(min(battery, p + harvest), next channel).

Tables end in two axes, for the source's level and the relay's. `log R` is smooth in `log x`, so
the oracle gives it on a few amounts and splines do the rest.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from baselines.oracle.certified import rough_optimum
from relay_gym.common.arrays import Array, row_chunks
from relay_gym.model.harvest import draw_harvests, next_level
from relay_gym.model.sampling import draw_independent
from relay_gym.scenario import Scenario

_PLANNED_CHOICES, _PLAYED_CHOICES = 14, 32
_CHANNELS, _HARVESTS = 256, 4096


class Resolution(NamedTuple):
    levels: int = 15
    knots: int = 5  # the amounts that the oracle is asked about
    reach: float = 1.0  # how far the least of them lies below the least amount that matters


class LevelGrid:
    """Fitted to a sample of the scenario's harvests, and to one of its channels, `sample`."""

    def __init__(
        self, scenario: Scenario, rng: np.random.Generator, resolution: Resolution
    ) -> None:
        size, knots, reach = resolution
        self.protocol, self.size, steps = scenario.protocol, size, scenario.episode_length
        harvests = draw_harvests(scenario.harvest, rng, _HARVESTS, 1)[:, 0]
        start = scenario.battery * scenario.initial_charge
        top = max(min(scenario.battery, start + steps * harvests.max()), 1e-9 * scenario.battery)
        self.top = top
        # A mean step's amount.
        self.usual = min(top, start / steps + harvests.clip(max=top).mean()) or top
        count = min(_CHANNELS, max(8, 2**16 // scenario.n))
        self.sample = scenario.task_model.pair(draw_independent(scenario, rng, count)).seen
        # The least amount that matters. At a high SNR, a tiny one still carries much of the rate.
        least = scenario.n / max(self.sample.mean(), 1e-300)
        self._least = least = np.clip(least, self.usual / 1000, self.usual / 8)
        self._knots = np.geomspace(least / reach, top, knots)
        self._power = max(2.0, np.log(top / (2 * least)) / np.log(size - 1))
        roots = np.linspace(0, top ** (1 / self._power), size)
        self._spline, levels = CubicSpline(roots, np.eye(size)), roots**self._power
        choices = self._choices(levels, _PLANNED_CHOICES).T
        self._planned = choices.ravel()
        self._keeping = self.weights(levels - choices).reshape(-1, size)
        refilled = next_level(levels, 0.0, harvests[..., None], top)
        source, relay = self.weights(refilled).swapaxes(0, 1)
        self._refill = np.einsum("sai,sbj->ijab", source, relay, optimize=True) / _HARVESTS
        # Of a rate, so that float32 serves at any SNR.
        self.scale = rough_optimum(self.protocol, self.sample * top).max() or 1.0

    def weights(self, level: Array) -> Array:
        """What a table's entries count for at any level: `[..., size]`."""
        return self._spline(level ** (1 / self._power))

    def slopes(self, level: Array) -> Array:
        """The same for a table's slope."""
        # Near empty, a narrow difference would magnify the spline's error.
        half = np.maximum(level / 10, self._least / 4)
        low, high = np.clip([level - half, level + half], 0, self.top)
        return (self.weights(high) - self.weights(low)) / (high - low)[..., None]

    def planned_rates(self, full_snr: Array) -> Array:
        """R for `values`, of channels `[groups, members, 2, N]`."""
        channels = full_snr.reshape(-1, *full_snr.shape[2:])
        amounts = self._planned
        rates = np.empty((len(channels), len(amounts), len(amounts)), np.float32)
        for rows in row_chunks(len(rates), rates[0].size):
            rates[rows] = self._rates(channels[rows], amounts, amounts) / self.scale
        return rates.reshape(*full_snr.shape[:2], *rates.shape[1:])

    def values(self, rates: Array, kept: Array) -> Array:
        """V `[groups, members, ...]`, where each group has its own W `[groups, ...]`."""
        later = (self._keeping @ (kept / self.scale) @ self._keeping.T).astype(np.float32)
        best = np.empty((*rates.shape[:2], self.size, rates.shape[-1]), np.float32)
        for level in range(self.size):
            total = rates[:, :, level :: self.size] + later[:, None, level :: self.size]
            total.max(axis=2, out=best[:, :, level])
        return self.scale * best.reshape(*best.shape[:3], -1, self.size).max(axis=3).astype(float)

    def before_harvest(self, values: Array) -> Array:
        """W from the mean of V over the next channel. Only its differences matter."""
        worth = np.tensordot(values, self._refill)
        return worth - worth[..., :1, :1]

    def amounts(self, full_snr: Array, level: Array, kept: Array, steps_left: Array) -> Array:
        """The maximising x `[M, 2]`, for a W `[M, ...]` each."""
        amounts = np.empty(level.shape)
        size = max(_PLAYED_CHOICES**2, len(self._knots) ** 2 * full_snr.shape[-1])
        for rows in row_chunks(len(level), size):
            choices = self._choices(level[rows], _PLAYED_CHOICES)  # [M, 2, choices]
            source, relay = self.weights(level[rows, :, None] - choices).swapaxes(0, 1)
            total = source @ kept[rows] @ relay.mT
            total += self._rates(full_snr[rows], *choices.swapaxes(0, 1))
            best = np.stack(np.divmod(total.reshape(len(total), -1).argmax(1), _PLAYED_CHOICES), 1)
            amounts[rows] = np.take_along_axis(choices, best[..., None], 2)[..., 0]
        return np.where(steps_left[:, None] > 1, amounts, level)

    def _choices(self, level: Array, count: int) -> Array:
        """Amounts `[..., count]`: nothing, and a geometric series up to the whole level."""
        least = np.minimum(0.25, self.usual / 4 / np.maximum(level, 1e-300))
        fractions = least[..., None] ** np.linspace(1, 0, count - 1)
        return level[..., None] * np.insert(fractions, 0, 0.0, axis=-1)

    def _rates(self, full_snr: Array, source: Array, relay: Array) -> Array:
        """R `[M, I, J]` for every pair of the amounts `[..., I]` and `[..., J]`."""
        knots = self._knots
        budgets = np.stack(np.meshgrid(knots, knots, indexing="ij"), axis=-1)[..., None]
        known = rough_optimum(self.protocol, full_snr[:, None, None] * budgets)
        logs = np.log(np.maximum(known, 1e-300))
        first, below_first = _on_knots(knots, source)
        second, below_second = _on_knots(knots, relay)
        rates = np.exp(first @ logs @ second.mT)
        return rates * (below_first[..., None] * below_second[..., None, :])


def _on_knots(knots: Array, amounts: Array) -> tuple[Array, Array]:
    """Spline weights on the knots, and a factor: below the least, the rate falls in proportion."""
    place = np.log(amounts.clip(knots[0], knots[-1]) / knots[0]) / np.log(knots[1] / knots[0])
    return _unit_spline(len(knots))(place), np.minimum(amounts / knots[0], 1.0)


@functools.cache
def _unit_spline(count: int) -> CubicSpline:
    return CubicSpline(np.arange(count), np.eye(count))
