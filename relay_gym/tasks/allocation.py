"""Cases I and III: with global CSI, split both nodes' power over the links.

Action `(2N,)`: the source's weights, then the relay's. A decision is the shares `[M, 2, N]`.
Observation `(2N,)`: each hop's SNR under equal power.
"""

from collections.abc import Mapping
from typing import ClassVar

from relay_gym.common.arrays import Array
from relay_gym.model.links import Links
from relay_gym.tasks.base import State, Task
from relay_gym.tasks.layout import Layout, NodeView, encode_shares, entries


class Allocation(Task):
    name = "allocation"
    title = "global CSI"
    ids = "Relay{}-v0"
    selector: ClassVar[Mapping[str, str]] = {"csi": "global"}
    keywords: ClassVar[tuple[str, ...]] = ("csi_error", "csi_delay")
    action_layout = Layout(2)
    weight_blocks = 2
    differentiable = True

    def decode(self, links: Links, state: State, action: Array) -> Array:
        return self.shares_of(action.reshape(links.true.shape))

    def rates_of(self, links: Links, decision: Array) -> tuple[Array, Array]:
        return decision, self.link_rates(links, decision)

    def encode(self, state: State, decision: Array) -> Array:
        return encode_shares(decision)

    def node_views(self) -> dict[str, NodeView]:
        first, second, both = (entries(self.n, blocks) for blocks in ([0], [1], [0, 1]))
        return {"source": NodeView(first, first), "relay": NodeView(both, second)}
