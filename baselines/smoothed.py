"""The optimum on a running mean of the estimates, for a channel that changes slowly.

After t earlier steps the mean power gain moves towards the new estimate by `max(w, 1 / (t + 1))`.
A small w averages more noise away and follows the channel later. It is tuned for the scenario.
"""

from typing import Any

import numpy as np

from baselines.method import ROUGH, Answer, Problem
from baselines.oracle.certified import best_shares
from baselines.tuning import best_fraction
from relay_gym.common.arrays import Array
from relay_gym.model.links import Links, Outcome
from relay_gym.model.settings import once_per_scenario
from relay_gym.scenario import Scenario
from relay_gym.tasks.fixed_episodes import FixedEpisodes


def allocate(problem: Problem) -> Answer:
    scenario = problem.scenario
    return _smoothed(scenario, problem.full_snr, problem.memory, tuned_weight(scenario))


@once_per_scenario
def tuned_weight(scenario: Scenario) -> float:
    def play(episodes: FixedEpisodes, weight: float) -> Outcome:
        memory = None

        def decide(links: Links, *_: Any) -> Array:
            nonlocal memory
            answer = _smoothed(scenario, links.seen, memory, weight, **ROUGH)
            memory = answer.memory
            return answer.decision

        return episodes.play(decide, in_order=True)

    return best_fraction(scenario, play)


def _smoothed(
    scenario: Scenario, full_snr: Array, memory: Array | None, weight: float, **effort: Any
) -> Answer:
    """The memory's columns are the steps seen, then the mean. Zeros start an episode."""
    estimate = full_snr.reshape(len(full_snr), -1)
    memory = np.zeros((len(full_snr), 1 + estimate.shape[1])) if memory is None else memory
    seen, mean = memory[:, :1] + 1, memory[:, 1:]
    mean = mean + np.maximum(weight, 1 / seen) * (estimate - mean)
    decision = best_shares(scenario.protocol, mean.reshape(full_snr.shape), **effort).decision
    return Answer(decision, memory=np.hstack([seen, mean]))
