"""Which links a relay with local CSI pays for, given an order of preference."""

import numpy as np

from relay_gym.common.arrays import Array, flat_index, operand, row_sums, scatter
from relay_gym.model.physics import RELAY_BUDGET, Targets

_FEW_LINKS = 128
_LEAST_COST = operand(1e-300)


def select(cost: Array, priority: Array, *, skip: bool) -> Array:
    """A mask `[..., N]` of the links selected from the highest priority down, ties by index.

    At a link that no longer fits, the relay goes on to the next if `skip`, and else stops.
    """
    if cost.ndim == 2 and cost.size == cost.shape[1] <= _FEW_LINKS:
        return _select_one(cost.tolist()[0], priority.tolist()[0], skip)
    order = flat_index((-priority).argsort(axis=-1, kind="stable"))
    # The cap stands in for infinity, which would turn the masked sums below into NaN.
    queue = np.minimum(cost.take(order), 2.0)
    paid = queue.cumsum(axis=-1) <= RELAY_BUDGET
    while skip:
        left = RELAY_BUDGET - row_sums(queue * paid)[..., None]
        affordable = ~paid & (queue <= left)
        if not affordable.any():
            break
        paid |= affordable & ((queue * affordable).cumsum(axis=-1) <= left)
    return scatter(paid, order)


def _select_one(cost: list[float], priority: list[float], skip: bool) -> Array:
    """The rule as it reads. For one short row that is faster than NumPy."""
    selected, spent = np.zeros(len(cost), bool), 0.0
    for link in sorted(range(len(cost)), key=priority.__getitem__, reverse=True):
        if spent + cost[link] <= RELAY_BUDGET:
            selected[link] = True
            spent += cost[link]
        elif not skip:
            break
    return selected[None]


def efficiency(gamma: Array, cost: Array) -> Array:
    return gamma / np.maximum(cost, _LEAST_COST)


def select_by_efficiency(gamma: Array, cost: Array, *, skip: bool) -> Array:
    """The paper's greedy order: most rate per unit of relay power first."""
    return select(cost, efficiency(gamma, cost), skip=skip)


def forward(targets: Targets, selected: Array) -> tuple[Array, Array]:
    """Both nodes' shares `[M, 2, N]` and the rates `[M, N]` when the relay pays for `selected`."""
    shares, rates = np.zeros((len(selected), 2, selected.shape[-1])), np.zeros(selected.shape)
    shares[:, 0] = targets.alpha
    np.copyto(shares[:, 1], targets.cost, where=selected)
    np.copyto(rates, targets.gamma, where=selected)
    return shares, rates
