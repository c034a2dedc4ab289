"""Equal power: `alpha_i = beta_i = 1/N`."""

import numpy as np

from baselines.method import Answer, Problem


def allocate(problem: Problem) -> Answer:
    return Answer(np.full(problem.full_snr.shape, 1 / problem.full_snr.shape[-1]))
