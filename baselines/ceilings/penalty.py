"""What foresight is charged on batteries (Brown, Smith and Sun 2010; Brown and Smith 2014).

A node that keeps c units after a step, and then harvests e, pays

    m min(B, c + e)  -  E[ m' min(B, c + e') ],

less the same at the reference policy's own c. Primes are fresh draws, and m is the slope of the
reference's value at its next level. A causal policy fixes c before the draw, so it pays nothing on
average, whatever m is.
"""

from typing import NamedTuple

import numpy as np

from baselines.ceilings.reference import Reference
from relay_gym.common.arrays import Array
from relay_gym.model.harvest import draw_harvests, next_level
from relay_gym.scenario import Scenario
from relay_gym.tasks.fixed_episodes import FixedEpisodes

_FRESH, _POOL = 64, 65_536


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
