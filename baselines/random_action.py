"""A uniformly random action: the floor that any agent must beat."""

from baselines.method import Answer, Problem
from relay_gym.model.links import Links
from relay_gym.tasks.actions import decode


def allocate(problem: Problem) -> Answer:
    peak, offer = problem.peak, problem.offer
    action = problem.rng.uniform(-1, 1, peak.shape if offer is None else offer.cost.shape)
    return Answer(decode(Links(peak, peak, None, offer), action))
