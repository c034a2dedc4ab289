"""Causal rules for how much to spend. The certified optimum spreads what they spend.

Most look only at the levels. Dynamic programming, over both levels and the steps left, takes steps
as independent. It sees the step's channel, and spends the amounts that maximise its rate plus the
worth of what it keeps. `grid` has the equations.
"""

from typing import Any

import numpy as np

from baselines.battery.grid import LevelGrid, Resolution
from baselines.method import ROUGH, Answer, Problem
from baselines.oracle.certified import best_shares
from baselines.tuning import best_fraction
from relay_gym.common.arrays import Array
from relay_gym.common.streams import Stream, generator
from relay_gym.model.links import Links, Outcome
from relay_gym.model.physics import RelayProtocol
from relay_gym.model.settings import once_per_scenario
from relay_gym.scenario import Scenario
from relay_gym.tasks.battery import Charge
from relay_gym.tasks.fixed_episodes import FixedEpisodes

# Once a step changes every level's worth by less than this share of its rate, earlier ones repeat.
_SETTLED = 1e-6


def spread(protocol: RelayProtocol, full_snr: Array, amounts: Array, **effort: Any) -> Array:
    """The best decision that spends `amounts` `[M, 2]`: Case I with those budgets."""
    shares = best_shares(protocol, full_snr * amounts[..., None], **effort).decision
    # Where nothing can be carried, as when one node is empty, the amounts are spent all the same.
    shares[~shares.any(axis=(1, 2))] = 1 / full_snr.shape[-1]
    return shares * amounts[..., None]


def spend(problem: Problem, amounts: Array) -> Answer:
    return Answer(spread(problem.scenario.protocol, problem.full_snr, amounts))


def spend_all(problem: Problem) -> Answer:
    return spend(problem, problem.state.level)


def steady(problem: Problem) -> Answer:
    """One unit, the mean harvest, or what is left."""
    return spend(problem, np.minimum(problem.state.level, 1.0))


def fixed_fraction(problem: Problem) -> Answer:
    """`max(f, 1 / steps left)` of each level, with the best f for the scenario."""
    return spend(problem, _amounts(problem.state, tuned_fraction(problem.scenario)))


@once_per_scenario
def tuned_fraction(scenario: Scenario) -> float:
    def play(episodes: FixedEpisodes, fraction: float) -> Outcome:
        def decide(links: Links, state: Charge, _: int) -> Array:
            return spread(scenario.protocol, links.seen, _amounts(state, fraction), **ROUGH)

        return episodes.play(decide)

    return best_fraction(scenario, play)


def _amounts(state: Charge, fraction: float) -> Array:
    return state.level * np.maximum(fraction, 1 / state.steps_left)[:, None]


def dynamic_programming(problem: Problem) -> Answer:
    return spend(problem, amounts_by(*_plan(problem.scenario), problem.full_snr, problem.state, 0))


@once_per_scenario
def _plan(scenario: Scenario) -> tuple[LevelGrid, Array]:
    """The grid, and W as `iterate_values` gives it, for a single state of the channel."""
    grid = LevelGrid(scenario, generator(Stream.TUNING), Resolution())
    rates = grid.planned_rates(grid.sample[None])
    return grid, iterate_values(grid, rates, np.ones((1, 1)), scenario.episode_length)


def iterate_values(grid: LevelGrid, rates: Array, transitions: Array, steps: int) -> Array:
    """W `[steps remaining, states, ...]`, which ends where it has settled.

    The channel's state is a Markov chain. `rates` are those of a few channels for each.
    """
    kept = [np.zeros((len(rates), grid.size, grid.size))]
    for _ in range(steps - 1):
        values = grid.values(rates, kept[-1]).mean(axis=1)
        kept.append(grid.before_harvest(np.tensordot(transitions, values, 1)))
        if np.abs(kept[-1] - kept[-2]).max() < _SETTLED * grid.scale:
            break
    return np.array(kept)


def amounts_by(
    grid: LevelGrid, kept: Array, full_snr: Array, state: Charge, channel_states: Array | int
) -> Array:
    worth = kept[np.minimum(state.steps_left, len(kept)) - 1, channel_states]
    return grid.amounts(full_snr, state.level, worth, state.steps_left)
