"""The paper's greedy rule for Cases II and IV (Section III-B).

Link i earns `gamma_i` for a relay share `cost_i`. Links are selected by falling efficiency
`gamma_i / cost_i`. That solves the knapsack's linear relaxation except for the one link that
would be split, so it loses less than that link's rate.
"""

from baselines.method import Answer, Problem
from relay_gym.model.selection import select_by_efficiency


def stop_at_misfit(problem: Problem) -> Answer:
    """As in the paper: stop at the first link that does not fit."""
    return Answer(select_by_efficiency(problem.targets.gamma, problem.targets.cost, skip=False))


def skip_misfits(problem: Problem) -> Answer:
    """Spend what is left on the later links that still fit."""
    return Answer(select_by_efficiency(problem.targets.gamma, problem.targets.cost, skip=True))
