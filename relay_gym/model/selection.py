"""Which links a relay with local CSI pays for, given an order of preference."""

import numpy as np

from relay_gym.common.arrays import Array, flat_index, operand, row_sums, scatter
from relay_gym.model.physics import RELAY_BUDGET, Offer

_FEW_LINKS = 128
_LEAST_COST = operand(1e-300)


def fund(cost: Array, priority: Array, *, skip: bool) -> Array:
    """A mask `[..., N]` of the links funded from the highest priority down, ties by index.

    At a link that no longer fits, the relay goes on to the next if `skip`, and else stops.
    """
    if cost.ndim == 2 and cost.size == cost.shape[1] <= _FEW_LINKS:
        return _fund_one(cost.tolist()[0], priority.tolist()[0], skip)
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


def _fund_one(cost: list[float], priority: list[float], skip: bool) -> Array:
    """The rule as it reads. For one short row that is faster than NumPy."""
    funded, spent = np.zeros(len(cost), bool), 0.0
    for link in sorted(range(len(cost)), key=priority.__getitem__, reverse=True):
        if spent + cost[link] <= RELAY_BUDGET:
            funded[link] = True
            spent += cost[link]
        elif not skip:
            break
    return funded[None]


def efficiency(gamma: Array, cost: Array) -> Array:
    return gamma / np.maximum(cost, _LEAST_COST)


def fund_by_efficiency(gamma: Array, cost: Array, *, skip: bool) -> Array:
    """The paper's greedy order: most rate per unit of relay power first."""
    return fund(cost, efficiency(gamma, cost), skip=skip)


def forward(offer: Offer, funded: Array) -> tuple[Array, Array]:
    """Both nodes' shares `[M, 2, N]` and the rates `[M, N]` when the relay pays for `funded`."""
    shares = np.zeros((len(funded), 2, funded.shape[-1]))
    shares[:, 0] = offer.alpha
    np.copyto(shares[:, 1], offer.cost, where=funded)
    return shares, offer.gamma * funded
