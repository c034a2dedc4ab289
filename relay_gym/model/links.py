"""Realizations in link order, and an allocation back in the order of the subchannels."""

from typing import NamedTuple

from relay_gym.common.arrays import Array, flat_index, row_positions, row_sums, scatter
from relay_gym.model.physics import Targets


class Links(NamedTuple):
    """M realizations in link order: physical, or strongest pair first if sorted."""

    true: Array  # [M, 2, N] full-power SNRs
    seen: Array  # the same as the deciding nodes know them
    order: Array | None = None  # [M, 2, N] each link's subchannel on each hop; None if unsorted
    targets: Targets | None = None  # where the source's rule is fixed

    def physical(self) -> Array:
        """`true` in the physical order of the subchannels."""
        return self.true if self.order is None else scatter(self.true, flat_index(self.order))


class Outcome(NamedTuple):
    """An allocation and its result, in the physical order of the subchannels."""

    sum_rate: Array  # [M]
    rates: Array  # [M, N], in the order of g
    alpha: Array  # [M, N], in the order of g
    beta: Array  # [M, N], in the order of h
    pairing: Array  # [M, N], the index in h that carries each g
    extra: dict[str, Array] | None = None  # what a task adds to `info`

    def adding(self, **extra: Array) -> "Outcome":
        return Outcome(self.sum_rate, self.rates, self.alpha, self.beta, self.pairing, extra)

    def info(self) -> dict[str, Array]:
        total, rates, alpha, beta, pairs, extra = self
        info = {"sum_rate": total, "rates": rates, "alpha": alpha, "beta": beta, "pairing": pairs}
        return info | extra if extra else info


def pair_up(sorts: bool, true: Array, estimate: Array | None = None) -> Links:
    """Pair the subchannels of full-power SNRs `[M, 2, N]`, by the `estimate` if there is one."""
    seen = true if estimate is None else estimate
    if not sorts:
        return Links(true, seen)
    order = (-seen).argsort(axis=-1, kind="stable")
    index = flat_index(order)
    seen = seen.take(index)
    return Links(seen if estimate is None else true.take(index), seen, order)


def outcome_of(links: Links, shares: Array, rates: Array) -> Outcome:
    """The outcome of `shares` `[M, 2, N]` and `rates` `[M, N]`, which are in link order."""
    sum_rate = row_sums(rates)
    if links.order is None:
        pairing = row_positions(rates.shape).copy()
    else:
        first = flat_index(links.order[:, 0])
        shares, rates = scatter(shares, flat_index(links.order)), scatter(rates, first)
        pairing = scatter(links.order[:, 1], first)
    return Outcome(sum_rate, rates, shares[:, 0], shares[:, 1], pairing)


def in_g_order(links: Links, values: Array) -> Array:
    """`values` `[M, N]` of the links, in the order of the first hop's subchannels."""
    return values if links.order is None else scatter(values, flat_index(links.order[:, 0]))
