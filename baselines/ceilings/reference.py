"""Value functions for the battery's penalty. Errors here loosen the ceiling, but never break it."""

from typing import NamedTuple

import numpy as np

from baselines.battery.dynamic import iterate_values
from baselines.battery.grid import LevelGrid, Resolution
from baselines.oracle.certified import rough_optimum
from relay_gym.common.arrays import Array
from relay_gym.common.batches import split_leading
from relay_gym.common.streams import Stream, generator
from relay_gym.model.sampling import draw_independent
from relay_gym.model.settings import once_per_scenario
from relay_gym.scenario import Scenario
from relay_gym.tasks.fixed_episodes import FixedEpisodes

# Slopes need a finer grid than choices do: overflow puts a kink into W, and an almost
# empty battery has the steepest slope.
_FINE = Resolution(levels=25, knots=7, reach=8)
_FRESH_LINKS = 10_000
_PROBES = np.array([[0.6, 0.6], [0.6, 2.0], [2.0, 0.6], [2.0, 2.0]])  # in usual amounts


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
