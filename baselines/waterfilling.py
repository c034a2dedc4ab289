"""Each node water-fills its own hop as if the other did not exist.

The source maximises `sum log(1 + alpha_i a_i)`, so `alpha_i = max(0, level - 1/a_i)`.
"""

from baselines.method import Answer, Problem
from relay_gym.model.physics import water_fill


def allocate(problem: Problem) -> Answer:
    return Answer(water_fill(problem.full_snr))
