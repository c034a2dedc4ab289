"""Dynamic programming over both levels and the steps left, taking steps as independent.

The rule sees the step's channel, and spends the amounts that maximise its rate plus the worth of
what it keeps. `grid` has the equations.
"""

import numpy as np

from baselines.battery.grid import LevelGrid, Resolution
from baselines.battery.rules import spend
from baselines.method import Answer, Problem
from relay_gym.common.arrays import Array
from relay_gym.common.streams import Stream, generator
from relay_gym.model.settings import once_per_scenario
from relay_gym.scenario import Scenario
from relay_gym.tasks.battery import Charge

# Once a step changes every level's worth by less than this share of its rate, earlier ones repeat.
_SETTLED = 1e-6


def allocate(problem: Problem) -> Answer:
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
