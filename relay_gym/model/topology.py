"""Which channels a system has, and whose budget feeds each."""

from typing import NamedTuple

import numpy as np

from relay_gym.common.arrays import Array


class Topology(NamedTuple):
    """Tuples have one entry for each channel that is drawn. Node 0 is the source."""

    transmitters: tuple[int, ...]  # the node that sends on it
    hops: tuple[int, ...]  # whose model it fades by: 0 for the first hop's, 1 for the second's
    gains: tuple[float, ...] | None = None  # on top of that model's mean power
    relay_axis: tuple[int, ...] = ()  # what a user's g and h have before their subchannels

    @property
    def nodes(self) -> int:
        """Those that have a budget."""
        return max(self.transmitters) + 1

    @property
    def has_direct(self) -> bool:
        """Whether the last channel goes from the source straight to the destination."""
        return len(self.hops) > 2 * (self.nodes - 1)

    def node_powers(self, tau: float) -> Array:
        """Each node's part of the total power. The relays share `P_R` equally."""
        relays = self.nodes - 1
        return np.array([1.0, *[tau / relays] * relays]) / (1 + tau)


TWO_HOPS = Topology(transmitters=(0, 1), hops=(0, 1))
