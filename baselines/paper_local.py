"""The paper's rules for Cases II and IV (Sections II-B and III-B).

The relay is greedy. Link i earns `gamma_i` for a relay share `cost_i`, and links are selected by
falling efficiency `gamma_i / cost_i`. That solves the knapsack's linear relaxation except for the
one link that would be split, so it loses less than that link's rate.

The source splits its power equally or by water-filling on its own hop, and backs every link off by
the same delta*: the one that earns most under the greedy relay, for that split.
"""

import dataclasses

import numpy as np

from baselines.method import Answer, Problem
from relay_gym.model.physics import source_shares
from relay_gym.model.selection import select_by_efficiency
from relay_gym.model.settings import once_per_scenario
from relay_gym.scenario import Scenario
from relay_gym.tasks.selection import SOURCES


def stop_at_misfit(problem: Problem) -> Answer:
    """As in the paper: stop at the first link that does not fit."""
    return Answer(select_by_efficiency(problem.targets.gamma, problem.targets.cost, skip=False))


def skip_misfits(problem: Problem) -> Answer:
    """Spend what is left on the later links that still fit."""
    return Answer(select_by_efficiency(problem.targets.gamma, problem.targets.cost, skip=True))


def equal(problem: Problem) -> Answer:
    return _follow("equal", problem)


def waterfilling(problem: Problem) -> Answer:
    return _follow("waterfilling", problem)


def _follow(source: str, problem: Problem) -> Answer:
    alpha = source_shares(problem.full_snr[:, 0], source)
    delta = np.full(alpha.shape, _deltas(problem.scenario)[source])
    return Answer(np.stack([alpha, delta], axis=1))


@once_per_scenario
def _deltas(scenario: Scenario) -> dict[str, float]:
    as_paper = dataclasses.replace(scenario, task="paper")
    return {each: dataclasses.replace(as_paper, source=each).delta_value for each in SOURCES}
