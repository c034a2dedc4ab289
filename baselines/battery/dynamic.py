"""Dynamic programming over both levels and the steps left, taking steps as independent.

Let `R(x)` be a realization's best rate on the amounts x, and `W_k(p)` the worth of keeping the
levels p when k steps remain after this one. With `W_0 = 0`,

    V_k(l) = E_channel max_{x <= l} [R(x) + W_{k-1}(l - x)],
    W_k(p) = E_harvest V_k(min(battery, p + harvest)).

Both are tabulated on a grid of levels, from a sample of channels and harvests. The rule sees the
step's channel and spends the maximising x. `log R` is smooth in `log x`, so the oracle gives it
on a few amounts and splines do the rest.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from baselines.battery.rules import spend
from baselines.method import Answer, Problem
from baselines.oracle.certified import best_shares
from baselines.tuning import ROUGH
from relay_gym.common.arrays import Array, row_chunks
from relay_gym.common.streams import Stream, generator
from relay_gym.model.harvest import draw_harvests, next_level
from relay_gym.model.protocol import RelayProtocol
from relay_gym.model.sampling import draw_independent
from relay_gym.model.settings import once_per_scenario
from relay_gym.scenario import Scenario

_LEVELS, _KNOTS = 15, 5
_PLANNED_CHOICES, _PLAYED_CHOICES = 14, 32
_CHANNELS, _HARVESTS = 256, 4096
# Once a step changes every level's worth by less than this share of its rate, earlier ones repeat.
_SETTLED = 1e-6


class Values(NamedTuple):
    levels: Callable[[Array], Array]  # from levels to weights on the grid
    knots: Array  # the amounts that the oracle is asked about
    usual: float  # a mean step's amount
    kept: Array  # W: [steps remaining, levels, levels]


def allocate(problem: Problem) -> Answer:
    values, state = _values(problem.scenario), problem.state
    remaining = np.minimum(state.steps_left - 1, len(values.kept) - 1)
    amounts, protocol = np.empty(state.level.shape), problem.scenario.protocol
    for rows in row_chunks(len(amounts), max(_PLAYED_CHOICES**2, _KNOTS**2 * problem.scenario.n)):
        choices = _choices(state.level[rows], _PLAYED_CHOICES, values.usual)  # [M, 2, choices]
        source, relay = values.levels(state.level[rows, :, None] - choices).swapaxes(0, 1)
        total = source @ values.kept[remaining[rows]] @ relay.mT
        total += _rates(protocol, problem.full_snr[rows], values.knots, *choices.swapaxes(0, 1))
        best = np.divmod(total.reshape(len(total), -1).argmax(axis=1), _PLAYED_CHOICES)
        amounts[rows] = np.take_along_axis(choices, np.stack(best, axis=1)[..., None], 2)[..., 0]
    return spend(problem, np.where(remaining[:, None] > 0, amounts, state.level))


@once_per_scenario
def _values(scenario: Scenario) -> Values:
    rng, steps = generator(Stream.TUNING), scenario.episode_length
    harvests = draw_harvests(scenario.harvest, rng, _HARVESTS, 1)[:, 0]
    start = scenario.battery * scenario.initial_charge
    top = max(min(scenario.battery, start + steps * harvests.max()), 1e-9 * scenario.battery)
    usual = min(top, start / steps + harvests.clip(max=top).mean()) or top
    count = min(_CHANNELS, max(8, 2**16 // scenario.n))
    full_snr = scenario.task_model.pair(draw_independent(scenario, rng, count)).seen
    # The least amount that matters. At a high SNR, a tiny one still carries much of the rate.
    least = np.clip(scenario.n / max(full_snr.mean(), 1e-300), usual / 1000, usual / 8)
    (grid, levels), knots = _level_grid(top, 2 * least), np.geomspace(least, top, _KNOTS)
    choices = _choices(grid, _PLANNED_CHOICES, usual)
    rates = _rates(scenario.protocol, full_snr, knots, choices.ravel(), choices.ravel())
    scale = rates.max() or 1.0  # so that float32 serves at any SNR
    rates = np.ascontiguousarray(np.moveaxis(rates / scale, 0, -1), np.float32)
    keeping = levels(grid[:, None] - choices).reshape(-1, _LEVELS)
    refills = levels(next_level(grid, 0.0, harvests[..., None], top))
    refill = np.einsum("sai,sbj->abij", refills[:, 0], refills[:, 1], optimize=True) / _HARVESTS

    kept = [np.zeros((_LEVELS, _LEVELS))]
    for _ in range(steps - 1):
        later = (keeping @ kept[-1] @ keeping.T).astype(np.float32)[..., None]
        value = np.empty((_LEVELS, _LEVELS))
        for level, rows in enumerate(np.split(np.arange(len(later)), _LEVELS)):
            best = (rates[rows[0] : rows[-1] + 1] + later[rows]).max(axis=0)
            value[level] = best.reshape(_LEVELS, _PLANNED_CHOICES, -1).max(axis=1).mean(axis=-1)
        worth = np.tensordot(refill, value)
        kept.append(worth - worth[0, 0])
        if np.abs(kept[-1] - kept[-2]).max() < _SETTLED:
            break
    return Values(levels, knots, usual, scale * np.array(kept))


def _level_grid(top: float, first: float) -> tuple[Array, Callable[[Array], Array]]:
    """Levels from 0 and at most `first` up to `top`, and the spline through them."""
    power = max(2.0, np.log(top / first) / np.log(_LEVELS - 1))
    roots = np.linspace(0, top ** (1 / power), _LEVELS)
    spline = CubicSpline(roots, np.eye(_LEVELS))
    return roots**power, lambda level: spline(level ** (1 / power))


def _choices(level: Array, count: int, usual: float) -> Array:
    """Amounts `[..., count]`: nothing, and a geometric series up to the whole level."""
    least = np.minimum(0.25, usual / 4 / np.maximum(level, 1e-300))
    fractions = least[..., None] ** np.linspace(1, 0, count - 1)
    return level[..., None] * np.insert(fractions, 0, 0.0, axis=-1)


def _rates(
    protocol: RelayProtocol, full_snr: Array, knots: Array, source: Array, relay: Array
) -> Array:
    """R `[M, I, J]` for every pair of the amounts `[..., I]` and `[..., J]`."""
    budgets = np.stack(np.meshgrid(knots, knots, indexing="ij"), axis=-1)[..., None]
    scaled = (full_snr[:, None, None] * budgets).reshape(-1, *full_snr.shape[1:])
    known = best_shares(protocol, scaled, **ROUGH).upper_bound
    assert known is not None
    logs = np.log(np.maximum(known, 1e-300)).reshape(-1, _KNOTS, _KNOTS)
    (first, below_first), (second, below_second) = (_weights(knots, x) for x in (source, relay))
    return np.exp(first @ logs @ second.mT) * below_first[..., None] * below_second[..., None, :]


def _weights(knots: Array, amounts: Array) -> tuple[Array, Array]:
    """Spline weights on the knots, and a factor: below the least, the rate falls in proportion."""
    place = np.log(amounts.clip(knots[0], knots[-1]) / knots[0]) / np.log(knots[1] / knots[0])
    return _unit_spline()(place), np.minimum(amounts / knots[0], 1.0)


@functools.cache
def _unit_spline() -> CubicSpline:
    return CubicSpline(np.arange(_KNOTS), np.eye(_KNOTS))
