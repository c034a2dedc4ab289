"""The exact optimum of Cases II and IV: a 0/1 knapsack with real costs.

    maximise  sum x_i gamma_i   under  sum x_i cost_i <= 1,  x_i in {0, 1}.

`core_search` settles nearly every instance at once. It struggles on nearly flat channels, where
the fractional bound takes k links and a part of another. Those instances are split in two: at
most K = k links, and at least K = k + 1. On each side, for a toll of the right sign,

    sum x_i gamma_i <= toll K + sum x_i (gamma_i - toll),

and the search runs again with the toll that makes this bound lowest.
"""

import numpy as np

from baselines.method import Answer, Problem
from baselines.oracle.core_search import search_rows
from relay_gym.common.arrays import Array
from relay_gym.model.physics import RELAY_BUDGET

_WORK_LIMIT = 4_000_000
_FIRST_TRY = 20_000
_ROUNDING = 1e-12
# A float32 observation blurs costs by less than this, and the optimum fills the budget tightly.
_COST_MARGIN = 1 + 3e-7


def allocate(problem: Problem) -> Answer:
    _, gamma, cost = problem.targets
    usable = (cost <= RELAY_BUDGET) & (gamma > 0)
    gamma, cost = gamma * usable, np.where(usable, np.maximum(cost, 1e-300), 2.0)
    gap, limit = max(0.99 * (problem.gap or 0.0), _ROUNDING), problem.work_limit or _WORK_LIMIT
    no_toll = np.zeros(len(cost))
    selected, bound, finished = _search(gamma, cost, no_toll, no_toll, gap, min(limit, _FIRST_TRY))
    for row in np.flatnonzero(~finished):
        rates, costs = gamma[row, None], cost[row, None]
        sides = [_search(rates, costs, *side, gap, limit) for side in _sides(rates, costs)]
        choices = [selected[row], *(side[0][0] for side in sides)]
        selected[row] = choices[np.argmax(np.dot(choices, gamma[row]))]
        bound[row] = min(bound[row], max(side[1][0] for side in sides))
    return Answer(selected, bound * (1 + _ROUNDING))


def allocate_observed(problem: Problem) -> Answer:
    """For costs that were read from an observation."""
    targets = problem.targets._replace(cost=problem.targets.cost * _COST_MARGIN)
    return allocate(problem._replace(links=problem.links._replace(targets=targets)))


def _by_efficiency(gamma: Array, cost: Array, toll: Array) -> Array:
    return np.argsort(np.where(gamma > 0, (toll[:, None] - gamma) / cost, np.inf), axis=-1)


def _search(
    gamma: Array, cost: Array, toll: Array, count: Array, gap: float, limit: int
) -> tuple[Array, Array, Array]:
    return search_rows(gamma, cost, _by_efficiency(gamma, cost, toll), toll, count, gap, limit)


def _sides(gamma: Array, cost: Array) -> list[tuple[Array, Array]]:
    """The toll and K of each possible side, for a batch of one instance."""

    def fractional_count(toll: float) -> float:
        order = _by_efficiency(gamma, cost, np.array([toll]))[0]
        rates, costs = gamma[0, order], cost[0, order]
        parts = np.clip((RELAY_BUDGET - costs.cumsum()) / costs + 1, 0, 1)
        return parts[rates > max(toll, 0)].sum()

    k, top = int(fractional_count(0)), gamma.max()
    ranges = {k: (0.0, top)}
    if np.sort(cost[0])[: k + 1].sum() <= RELAY_BUDGET:
        ranges[k + 1] = (-100 * top, 0.0)
    sides = []
    for count, (low, high) in ranges.items():
        # The bound is lowest where the fractional solution takes just that many links.
        for _ in range(50):
            toll = (low + high) / 2
            low, high = (toll, high) if fractional_count(toll) > count else (low, toll)
        sides.append((np.array([high]), np.array([float(count)])))
    return sides
