"""The paper's rules for a source that does not know h (Sections II-B and III-B).

It splits its power equally or by water-filling on its own hop, and backs every link off by the
same delta*: the one that earns most under the greedy relay, for that split.
"""

import dataclasses

import numpy as np

from baselines.method import Answer, Problem
from relay_gym.model.physics import source_shares
from relay_gym.model.settings import once_per_scenario
from relay_gym.scenario import Scenario
from relay_gym.tasks.selection import SOURCES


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
