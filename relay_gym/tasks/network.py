"""Several relays and a direct link: choose a relay for each subchannel, and every node's powers.

The destination combines the direct signal with the one best relay of each subchannel.
Action `((K + 1) N,)`: the weights of Case I for the source, then for each relay. A decision is the
shares `[M, K + 1, N]`.
Observation `((2K + 1) N,)`: blocks as in Case I, for the first hops, the second hops and the direct
link, which is at the lower limit if there is none.
"""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from relay_gym.channels.replay import ReplayChannel
from relay_gym.channels.specs import is_file
from relay_gym.common.arrays import Array, row_positions, row_sums
from relay_gym.common.checks import check_integer, check_number, check_numeric
from relay_gym.model.links import Links, Outcome
from relay_gym.model.physics import Relaying
from relay_gym.model.topology import Topology
from relay_gym.tasks.base import State, Task
from relay_gym.tasks.layout import LOG_LIMIT, Layout, NodeView, encode_shares, entries, read_logs

MAX_RELAYS = 32
_DEAD_DB = -3000.0  # stands for minus infinity, which JSON cannot hold


class Network(Task):
    name = "network"
    title = "the network task"
    ids = "Relay{}Network-v0"
    selector: ClassVar[Mapping[str, str]] = {"task": "network"}
    keywords = ("n_relays", "direct_db", "mean_gains_db")
    defaults: ClassVar[Mapping[str, Any]] = {
        "csi": "global",
        "n_relays": 4,
        "direct_db": None,
        "mean_gains_db": 0.0,
    }

    differentiable = True

    def __init__(self, settings: Any, compiled: bool = False) -> None:
        self.relays = relays = settings.n_relays
        self.observation_layout, self.action_layout = Layout(2 * relays + 1), Layout(relays + 1)
        self.weight_blocks, self._has_direct = relays + 1, settings.direct_db is not None
        super().__init__(settings, compiled)

    @classmethod
    def check_keywords(cls, given: dict[str, Any]) -> dict[str, Any]:
        relays = check_integer("n_relays", given["n_relays"], 1, MAX_RELAYS)
        if (direct := given["direct_db"]) is not None:
            direct = check_number("direct_db", direct, -300, 300)
        gains = _check_gains(given["mean_gains_db"], relays)
        return {"n_relays": relays, "direct_db": direct, "mean_gains_db": gains}

    @classmethod
    def topology(cls, settings: Any) -> Topology:
        channel, relays = settings.channel, settings.n_relays
        given = channel if isinstance(channel, tuple | list) else [channel]
        if any(isinstance(each, ReplayChannel) or is_file(each) for each in given):
            raise ValueError(
                f"a channel file holds one relay's hops, so it does not apply to {cls.title}; give "
                "channel a model, or pass g, h and d to reset(options=...) or baselines.solve"
            )
        direct = [] if settings.direct_db is None else [settings.direct_db]
        gains_db = [*np.broadcast_to(settings.mean_gains_db, (relays, 2)).T.ravel(), *direct]
        return Topology(
            transmitters=(*[0] * relays, *range(1, relays + 1), *[0] * len(direct)),
            hops=(*[0] * relays, *[1] * relays, *[0] * len(direct)),
            gains=tuple(10 ** (each / 10) if each > _DEAD_DB else 0.0 for each in gains_db),
            relay_axis=(relays,),
        )

    @classmethod
    def serves(cls, relaying: Relaying) -> bool:
        return not relaying.sorts and relaying.protocol.beyond_direct is not None

    @classmethod
    def layouts_for(cls, observation_size: int, action_size: int) -> tuple[Layout, Layout] | None:
        n = 2 * action_size - observation_size
        if n < 1 or action_size % n or not 1 <= action_size // n - 1 <= MAX_RELAYS:
            return None
        return Layout(observation_size // n), Layout(action_size // n)

    def observe(self, links: Links, state: State) -> Array:
        gains = super().observe(links, state)
        if self._has_direct:
            return gains
        absent = np.full((len(gains), self.n), -LOG_LIMIT, np.float32)
        return np.concatenate([gains, absent], axis=1)

    def decode(self, links: Links, state: State, action: Array) -> Array:
        return self.stages.decode_shares(action.reshape(len(action), -1, self.n))

    def rates_of(self, links: Links, decision: Array) -> tuple[Array, Array]:
        return decision, self.stages.network_rates(self.settings.protocol, links.true, decision)[0]

    def deliver(self, links: Links, state: State, decision: Array) -> Outcome:
        """`info` adds the `relay` that carries each subchannel, or -1."""
        rates, relay = self.stages.network_rates(self.settings.protocol, links.true, decision)
        alpha, beta, pairing = decision[:, 0], decision[:, 1:], row_positions(rates.shape).copy()
        return Outcome(row_sums(rates), rates, alpha, beta, pairing, {"relay": relay})

    def read(self, observation: Array) -> tuple[Links, State]:
        blocks = observation.reshape(len(observation), -1, self.n)
        full_snr = read_logs(blocks if self._has_direct else blocks[:, :-1]) * self.n
        return Links(full_snr, full_snr), None

    def encode(self, state: State, decision: Array) -> Array:
        return encode_shares(decision)

    def node_views(self) -> dict[str, NodeView]:
        n, relays = self.n, self.relays
        views = {"source": NodeView(entries(n, [*range(relays), 2 * relays]), entries(n, [0]))}
        for k in range(relays):
            views[f"relay_{k}"] = NodeView(entries(n, [k, relays + k]), entries(n, [1 + k]))
        return views


def _check_gains(gains_db: Any, relays: int) -> float | tuple[tuple[float, ...], ...]:
    gains = np.maximum(check_numeric("mean_gains_db", gains_db, "fiu"), _DEAD_DB, dtype=float)
    if gains.shape not in ((), (relays, 2)):
        raise ValueError(
            f"mean_gains_db must be one number, or have shape (n_relays, 2) = ({relays}, 2), "
            f"got {gains.shape}"
        )
    for gain in gains.ravel().tolist():
        check_number("mean_gains_db", gain, _DEAD_DB, 300)
    return tuple(map(tuple, gains.tolist())) if gains.ndim else float(gains)
