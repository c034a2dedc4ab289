"""Rules that need no search."""

import numpy as np

from baselines.method import Answer, Problem
from relay_gym.model.physics import water_fill


def equal(problem: Problem) -> Answer:
    """Equal power: `alpha_i = beta_i = 1/N`."""
    return Answer(np.full(problem.full_snr.shape, 1 / problem.scenario.n))


def waterfilling(problem: Problem) -> Answer:
    """Each node water-fills its own hop, `alpha_i = max(0, level - 1/a_i)`, as if it were alone."""
    return Answer(water_fill(problem.full_snr))


def random_action(problem: Problem) -> Answer:
    """A uniformly random action: the floor that any agent must beat."""
    task = problem.scenario.task_model
    action = problem.rng.uniform(-1, 1, (len(problem.full_snr), task.action_size))
    return Answer(task.decode(problem.links, problem.state, action))
