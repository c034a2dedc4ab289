"""A batch of realizations as allocation problems, and what an allocation earns on them.

The environments, the solvers and the evaluation all go through `pair_up` and `deliver`.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from relay_gym.common.arrays import Array, flat_index, row_sums, scatter
from relay_gym.model.physics import Offer, link_rates, source_offer

if TYPE_CHECKING:
    from relay_gym.scenario import Scenario


class Links(NamedTuple):
    """M realizations in link order: physical for AF, strongest pair first for ASF."""

    true: Array  # [M, 2, N] peak SNRs
    seen: Array  # the same as the nodes know them
    order: Array | None  # [M, 2, N] each link's subchannel on each hop; None for AF
    offer: Offer | None  # None for global CSI

    def physical(self) -> Array:
        """`true` in the physical order of the subchannels."""
        return self.true if self.order is None else scatter(self.true, flat_index(self.order))

    def rows(self, rows: slice) -> "Links":
        order = None if self.order is None else self.order[rows]
        offer = None if self.offer is None else Offer(*(part[rows] for part in self.offer))
        return Links(self.true[rows], self.seen[rows], order, offer)


class Outcome(NamedTuple):
    """An allocation and its result, in the physical order of the subchannels."""

    sum_rate: Array  # [M]
    rates: Array  # [M, N], in the order of g
    alpha: Array  # [M, N], in the order of g
    beta: Array  # [M, N], in the order of h
    pairing: Array  # [M, N], the index in h that carries each g


def pair_up(scenario: "Scenario", true: Array, seen: Array | None = None) -> Links:
    """Pair the subchannels of peak SNRs `[M, 2, N]`, by `seen` where that differs from `true`."""
    seen = true if seen is None else seen
    order = None
    if scenario.relaying == "asf":
        order = (-seen).argsort(axis=-1, kind="stable")
        index = flat_index(order)
        true, seen = (
            (true.take(index),) * 2 if true is seen else (true.take(index), seen.take(index))
        )
    if scenario.csi == "global":
        return Links(true, seen, order, None)
    return Links(true, seen, order, source_offer(true, scenario.source, scenario.delta_value))


def earn(links: Links, decision: Array) -> tuple[Array, Array]:
    """The shares `[M, 2, N]` and rates `[M, N]` of a decision, in link order.

    A decision is the shares themselves for global CSI, and a mask of funded links for local CSI.
    """
    if links.offer is None:
        return decision, link_rates(links.true, decision)
    alpha, gamma, cost = links.offer
    shares = np.zeros(links.true.shape)
    shares[:, 0] = alpha
    np.copyto(shares[:, 1], cost, where=decision)
    return shares, gamma * decision


def deliver(links: Links, decision: Array) -> Outcome:
    shares, rates = earn(links, decision)
    sum_rate = row_sums(rates)
    if links.order is None:
        pairing = np.empty(rates.shape, dtype=np.int64)
        pairing[:] = np.arange(rates.shape[-1])
    else:
        both, first = flat_index(links.order), flat_index(links.order[:, 0])
        shares, rates = scatter(shares, both), scatter(rates, first)
        pairing = scatter(links.order[:, 1], first)
    return Outcome(sum_rate, rates, shares[:, 0], shares[:, 1], pairing)
