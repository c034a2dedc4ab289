"""The exact optimum of Cases II and IV: a 0/1 knapsack with real costs.

    maximise  sum x_i gamma_i   under  sum x_i cost_i <= 1,  x_i in {0, 1}.

The search settles nearly every instance at once. It struggles on nearly flat channels, where
the fractional bound takes k links and a part of another. Those instances are split in two: at
most K = k links, and at least K = k + 1. On each side, for a toll of the right sign,

    sum x_i gamma_i <= toll K + sum x_i (gamma_i - toll),

and the search runs again with the toll that makes this bound lowest.

The search is Pisinger's expanding core, with real costs. It starts from the greedy choice. It opens
the links nearest its stopping point one at a time, adding or removing each, and keeps only the
choices that no other beats on both cost and rate. A choice is dropped once it cannot beat the best
even if its spare budget, or its excess, were traded at the next unopened link's efficiency. Tied
choices merge, so flat channels stay easy.
"""

import math

import numpy as np

from baselines.method import Answer, Problem
from relay_gym.common.arrays import Array
from relay_gym.common.compiling import entry_point, kernel
from relay_gym.model.physics import RELAY_BUDGET

_WORK_LIMIT = 4_000_000
_FIRST_TRY = 20_000
_ROUNDING = 1e-12
# A float32 observation blurs costs by less than this, and the optimum fills the budget tightly.
_COST_MARGIN = 1 + 3e-7
# A choice: its cost, its rate, K less its number of links, and its last change, which is a
# row (link, previous change) of the trail.
_COST, _RATE, _ROOM, _CHANGE = range(4)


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
    return _search_rows(gamma, cost, _by_efficiency(gamma, cost, toll), toll, count, gap, limit)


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


@entry_point
def _search_rows(
    gamma: Array, cost: Array, order: Array, toll: Array, count: Array, gap: float, limit: int
) -> tuple[Array, Array, Array]:
    """The selections, their bounds, and which finished. `order` has the links of no rate last."""
    (rows, width), selected = gamma.shape, np.zeros(gamma.shape, np.bool_)
    bound, finished = np.empty(rows), np.empty(rows, np.bool_)
    rates, costs, taken = np.empty(width), np.empty(width), np.empty(width, np.bool_)
    # Opening one link no more than doubles the choices.
    fronts, trail = np.empty((2, 2 * limit + 2, 4)), np.empty((2 * limit + 2, 2), np.int32)
    for row in range(rows):
        n = 0
        while n < width and gamma[row, order[row, n]] > 0.0:
            rates[n], costs[n] = gamma[row, order[row, n]], cost[row, order[row, n]]
            n += 1
        bound[row], finished[row] = _search_row(
            rates[:n], costs[:n], toll[row], count[row], gap, limit, fronts, trail, taken
        )
        for i in range(n):
            selected[row, order[row, i]] = taken[i]
    return selected, bound, finished


@kernel
def _search_row(
    rates: Array,
    costs: Array,
    toll: float,
    count: float,
    gap: float,
    limit: int,
    fronts: Array,
    trail: Array,
    taken: Array,
) -> tuple[float, bool]:
    """Fill `taken`. Returns the bound, and whether the search ended within the limit."""
    n, stop, spent, best = len(rates), 0, 0.0, 0.0
    while stop < n and spent + costs[stop] <= RELAY_BUDGET and rates[stop] >= toll:
        spent, best, stop = spent + costs[stop], best + rates[stop], stop + 1
    old, new = fronts[0], fronts[1]
    old[0, _COST], old[0, _RATE], old[0, _ROOM], old[0, _CHANGE] = spent, best, count - stop, -1
    below, above = stop - 1, stop  # the next link to remove, and the next to add
    alive, changes, best_change, dropped, highest = int(stop < n), 0, -1, 0.0, math.inf

    while alive and changes < limit and (below >= 0 or above < n):
        if above < n and (below < 0 or above - stop <= stop - 1 - below):
            link, sign, above = above, 1.0, above + 1
        else:
            link, sign, below = below, -1.0, below - 1
        gain = max(rates[above] - toll, 0.0) / costs[above] if above < n else 0.0
        loss = (rates[below] - toll) / costs[below] if below >= 0 else math.inf
        # Merge the choices without and with the change, by rising cost.
        same = changed = kept = 0
        top, top_room, highest = -math.inf, 0.0, 0.0
        while same < alive or changed < alive:
            is_change = same == alive or (
                changed < alive and old[changed, _COST] + sign * costs[link] < old[same, _COST]
            )
            at, step = (changed, sign) if is_change else (same, 0.0)
            changed, same = changed + is_change, same + (not is_change)
            cost, rate = old[at, _COST] + step * costs[link], old[at, _RATE] + step * rates[link]
            room, spare, blur = old[at, _ROOM] - step, RELAY_BUDGET - cost, 1e-15 * abs(rate)
            # A tie stays if its number of links gives it the higher bound.
            if rate <= top - blur or (rate <= top + blur and toll * room <= toll * top_room):
                continue
            top, top_room = rate, room
            bound = rate + toll * room + spare * (gain if spare >= 0.0 else loss)
            record = spare >= 0.0 and rate > best
            if not record and bound <= best * (1.0 + gap):
                dropped = max(dropped, bound)
                continue
            change = int(old[at, _CHANGE])
            if is_change:
                trail[changes, 0], trail[changes, 1] = link, change
                change, changes = changes, changes + 1
            if record:
                best, best_change = rate, change
            new[kept, _COST], new[kept, _RATE] = cost, rate
            new[kept, _ROOM], new[kept, _CHANGE] = room, change
            kept, highest = kept + 1, max(highest, bound)
        old, new, alive = new, old, kept

    for i in range(n):
        taken[i] = i < stop
    while best_change >= 0:
        link, best_change = trail[best_change, 0], trail[best_change, 1]
        taken[link] = link >= stop
    finished = not alive or (below < 0 and above == n)
    return max(best, dropped, 0.0 if finished else highest), finished
