"""Which channels a system has, and whose budget feeds each."""

from typing import NamedTuple

import numpy as np

from relay_gym.common.arrays import Array


class Topology(NamedTuple):
    """Each field has one entry for each channel that is drawn. Node 0 is the source."""

    transmitters: tuple[int, ...]  # the node that sends on it
    hops: tuple[int, ...]  # whose model it fades by: 0 for the first hop's, 1 for the second's

    @property
    def nodes(self) -> int:
        """Those that have a budget."""
        return max(self.transmitters) + 1

    def node_powers(self, tau: float) -> Array:
        """Each node's part of the total power. The relays share `P_R` equally."""
        relays = self.nodes - 1
        return np.array([1.0, *[tau / relays] * relays]) / (1 + tau)


TWO_HOPS = Topology(transmitters=(0, 1), hops=(0, 1))
