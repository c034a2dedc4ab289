"""Which links a relay with local CSI pays for, given an order of preference."""

import numpy as np

from relay_gym.common.arrays import Array, flat_index, row_sums, scatter
from relay_gym.model.physics import RELAY_BUDGET, Offer


def fund(cost: Array, priority: Array, *, skip: bool) -> Array:
    """A mask `[..., N]` of the links funded from the highest priority down, ties by index.

    At a link that no longer fits, the relay goes on to the next if `skip`, and else stops.
    """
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


def fund_by_efficiency(gamma: Array, cost: Array, *, skip: bool) -> Array:
    """The paper's greedy order: most rate per unit of relay power first."""
    return fund(cost, gamma / np.maximum(cost, 1e-300), skip=skip)


def forward(offer: Offer, funded: Array) -> tuple[Array, Array]:
    """Both nodes' shares `[M, 2, N]` and the rates `[M, N]` when the relay pays for `funded`."""
    shares = np.zeros((len(funded), 2, funded.shape[-1]))
    shares[:, 0] = offer.alpha
    np.copyto(shares[:, 1], offer.cost, where=funded)
    return shares, offer.gamma * funded
