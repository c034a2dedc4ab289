"""The batteries' ceiling: the best schedule with foresight, less a penalty for using it.

It follows Brown, Smith and Sun (2010), and Brown and Smith (2014). A node that keeps c units after
a step, and then harvests e, pays

    m min(B, c + e)  -  E[ m' min(B, c + e') ],

less the same at the reference policy's own c. Primes are fresh draws, and m is the slope of the
reference's value at its next level. A causal policy fixes c before the draw, so it pays nothing on
average, whatever m is. Its schedule is one of those maximised over. So errors in the reference's
values loosen the ceiling, but never break it. The penalty is piecewise linear in what a node keeps,
so `oracle.episode_dual` needs only its corners.
"""

import functools
from typing import NamedTuple

import numpy as np

from baselines.battery.grid import LevelGrid, Resolution
from baselines.battery.rules import iterate_values
from baselines.method import Bound
from baselines.oracle.certified import rough_optimum
from baselines.oracle.episode_dual import first_prices, lower_bound, new_episode, new_response
from relay_gym.common.arrays import Array, split_leading
from relay_gym.common.streams import Stream, generator
from relay_gym.model.harvest import draw_harvests, next_level
from relay_gym.model.physics import BITS_PER_NAT
from relay_gym.model.sampling import draw_independent
from relay_gym.model.settings import once_per_scenario
from relay_gym.scenario import Scenario
from relay_gym.tasks.fixed_episodes import FixedEpisodes

# Slopes need a finer grid than choices do: overflow puts a kink into W, and an almost
# empty battery has the steepest slope.
_FINE = Resolution(levels=25, knots=7, reach=8)
_FRESH_LINKS = 10_000
_PROBES = np.array([[0.6, 0.6], [0.6, 2.0], [2.0, 0.6], [2.0, 2.0]])  # in usual amounts
_FRESH, _POOL = 64, 65_536
_FIRST_WEIGHT, _LAST_WEIGHT = 2e-2, 1e-5


class Reference(NamedTuple):
    """The tables of `baselines.battery.grid` for each episode and step: `[M, T, ...]`."""

    grid: LevelGrid
    kept: Array  # W, by which the reference policy spends
    values: Array  # V on the step's own channel
    fresh_values: Array  # the mean of V over fresh draws of that channel


def knowing_channels(scenario: Scenario, episodes: FixedEpisodes) -> Reference:
    """Dynamic programming on each episode's own channels, over the harvest alone."""
    grid, full_snr = _grid(scenario), split_leading(episodes.links.true, episodes.steps)
    kept, values = np.zeros((2, episodes.count, episodes.steps, grid.size, grid.size))
    for step in range(episodes.steps - 1, 0, -1):
        rates = grid.planned_rates(full_snr[:, step, None])
        values[:, step] = grid.values(rates, kept[:, step])[:, 0]
        kept[:, step - 1] = grid.before_harvest(values[:, step])
    return Reference(grid, kept, values, values)


def causal(scenario: Scenario, episodes: FixedEpisodes, rng: np.random.Generator) -> Reference:
    """`dynamic-programming`, for independent steps.

    V is regressed on a few features of the channel, so its mean needs only theirs.
    """
    grid, (kept, tables) = _grid(scenario), _regressed_values(scenario)
    remaining = np.minimum(np.arange(episodes.steps)[::-1], len(kept) - 1)
    own, tables = _features(grid, episodes.links.true), tables[remaining]
    count = max(8, _FRESH_LINKS // max(scenario.n, 20))
    draws = (draw_independent(scenario, rng, count) for _ in range(episodes.count))
    fresh = [_features(grid, episodes.task.pair(each).true).mean(0) for each in draws]
    values = np.einsum("mtf,tfab->mtab", split_leading(own, episodes.steps), tables)
    fresh_values = np.einsum("mf,tfab->mtab", fresh, tables)
    return Reference(grid, np.broadcast_to(kept[remaining, 0], values.shape), values, fresh_values)


@once_per_scenario
def _grid(scenario: Scenario) -> LevelGrid:
    return LevelGrid(scenario, generator(Stream.TUNING), _FINE)


@once_per_scenario
def _regressed_values(scenario: Scenario) -> tuple[Array, Array]:
    """W, and V's coefficients `[steps remaining, features, ...]`."""
    grid = _grid(scenario)
    rates = grid.planned_rates(grid.sample[None])
    kept = iterate_values(grid, rates, np.ones((1, 1)), scenario.episode_length)
    fit = np.linalg.pinv(_features(grid, grid.sample), rtol=1e-4)
    return kept, np.array([np.tensordot(fit, grid.values(rates, each)[0], 1) for each in kept])


def _features(grid: LevelGrid, full_snr: Array) -> Array:
    """One, the best rates on a few amounts, and the square of their mean."""
    scaled = full_snr[:, None] * (grid.usual * _PROBES).clip(max=grid.top)[..., None]
    rates = rough_optimum(grid.protocol, scaled) / grid.scale
    return np.column_stack([np.ones(len(rates)), rates, rates.mean(axis=1) ** 2])


class Penalty(NamedTuple):
    """Arrays are `[M, T - 1, 2, ...]`: for each node, after each step but the last."""

    capacity: float
    harvests: Array  # [..., 1 + fresh]: the true one, then the fresh ones
    weights: Array  # m, then each -m' over their number
    reference_kept: Array

    def charge(self, kept: Array) -> Array:
        """In bits/s/Hz, for each of the amounts `kept` `[..., choices]`."""
        kept = np.concatenate([kept, self.reference_kept[..., None]], axis=-1)
        total = np.zeros(kept.shape)
        for draw in range(self.harvests.shape[-1]):
            level = next_level(kept, 0.0, self.harvests[..., draw, None], self.capacity)
            total += self.weights[..., draw, None] * level
        return total[..., :-1] - total[..., -1:]


def penalty_along(
    reference: Reference, scenario: Scenario, episodes: FixedEpisodes, rng: np.random.Generator
) -> Penalty:
    grid, state, steps = reference.grid, episodes.state, episodes.steps
    fresh = np.stack([_fresh_harvests(scenario, rng, steps - 1) for _ in range(episodes.count)])
    harvests = np.concatenate([state.arrivals[:, :-1, :, None], fresh], axis=-1)
    weights, kept, level = np.empty(harvests.shape), np.empty(harvests.shape[:3]), state.level
    for step in range(steps - 1):
        full_snr, left = episodes.links.true[step::steps], state.steps_left - step
        kept[:, step] = level - grid.amounts(full_snr, level, reference.kept[:, step], left)
        levels = next_level(kept[:, step, :, None], 0.0, harvests[:, step], scenario.battery)
        level = levels[..., 0]
        for draws, values in ((np.s_[:1], reference.values), (np.s_[1:], reference.fresh_values)):
            on_grid = levels[..., draws].clip(max=grid.top).swapaxes(0, 1)
            (source, relay), slopes = grid.weights(on_grid), grid.slopes(on_grid)
            weights[:, step, 0, draws] = (slopes[0] @ values[:, step + 1] * relay).sum(axis=-1)
            weights[:, step, 1, draws] = (source @ values[:, step + 1] * slopes[1]).sum(axis=-1)
    weights[..., 1:] /= -_FRESH
    return Penalty(scenario.battery, harvests, weights, kept)


def _fresh_harvests(scenario: Scenario, rng: np.random.Generator, steps: int) -> Array:
    """`[steps, 2, fresh]`, as a Latin hypercube: each is a fair draw, and together they vary less.

    That needs the nodes' harvests to be independent, as they are in every model.
    """
    pool = np.sort(draw_harvests(scenario.harvest, rng, _POOL, 1)[:, 0], axis=0)
    strata = rng.permuted(np.broadcast_to(np.arange(_FRESH), (steps, 2, _FRESH)), axis=-1)
    width = _POOL // _FRESH
    return pool[strata * width + rng.integers(width, size=(steps, 2, 1)), np.arange(2)[:, None]]


def bound_for(scenario: Scenario) -> Bound | str:
    """Or why it does not apply."""
    if not isinstance(scenario.harvest, str):
        return "a harvest trace cannot be drawn afresh"
    knows = "each episode in advance, but pays a penalty for that"
    if not scenario.hops.memoryless:
        knows = "the channel's future for free, and pays a penalty for knowing the harvest's"
    return Bound(functools.partial(_sample, scenario), knows)


def _sample(scenario: Scenario, episodes: FixedEpisodes, rng: np.random.Generator) -> Array:
    if scenario.hops.memoryless:
        reference = causal(scenario, episodes, rng)
    else:
        reference = knowing_channels(scenario, episodes)
    return penalised_bounds(scenario, episodes, penalty_along(reference, scenario, episodes, rng))


def penalised_bounds(scenario: Scenario, episodes: FixedEpisodes, penalty: Penalty) -> Array:
    """For each episode, a proven bound on any schedule's rates less its charges."""
    state, capacity = episodes.state, scenario.battery
    arrivals = np.hstack([state.level[:, None], state.arrivals[:, :-1]]).clip(max=capacity)
    most = np.minimum(arrivals.cumsum(axis=1), capacity)
    ends = np.broadcast_to([0.0, capacity], (*penalty.harvests.shape[:3], 2))
    corners = np.concatenate([ends, capacity - penalty.harvests], axis=-1)
    kept = corners.clip(0, most[:, :-1, :, None])
    levels = next_level(kept, 0.0, penalty.harvests[..., :1], capacity)
    carries = np.stack([kept, levels, penalty.charge(kept) / BITS_PER_NAT], axis=-1)
    bounds = np.empty(episodes.count)
    for row, full_snr in enumerate(split_leading(episodes.links.true, episodes.steps)):
        episode, dead_rate = new_episode(scenario.protocol, full_snr, arrivals[row], capacity)
        prices, response = first_prices(episode), new_response(*episode.high.shape)
        episode = episode.with_carries(carries[row])
        found = lower_bound(episode, prices, response, _FIRST_WEIGHT, _LAST_WEIGHT, 0.0)
        bounds[row] = (found + dead_rate) * BITS_PER_NAT
    return bounds
