"""Cases II and IV: the source follows a fixed rule, and the relay picks the links to forward.

Action `(N,)`: priorities. A decision is a mask `[M, N]` of the selected links.
Observation `(4N,)`: each hop's SNR under equal power, each link's rate, and N times its cost.
"""

import dataclasses
from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np

from relay_gym.common.arrays import Array
from relay_gym.common.checks import check_choice, check_number
from relay_gym.common.streams import Stream, generator
from relay_gym.model.links import Links
from relay_gym.model.physics import Targets, source_shares, source_targets
from relay_gym.model.sampling import Realizations, draw_independent
from relay_gym.model.selection import select_by_efficiency
from relay_gym.model.settings import SystemSettings, once_per_scenario
from relay_gym.tasks.base import State, Task
from relay_gym.tasks.layout import Layout, read_gains, read_logs

Split = Literal["equal", "waterfilling"]
SOURCES: tuple[Split, ...] = ("equal", "waterfilling")
_SAMPLED_LINKS = 60_000


@dataclasses.dataclass(frozen=True, kw_only=True)
class SelectionSettings(SystemSettings):
    delta: float | Literal["optimal"] = "optimal"
    source: Split = "equal"

    def __post_init__(self) -> None:
        check_choice("source", self.source, SOURCES)
        if not (isinstance(self.delta, str) and self.delta == "optimal"):
            name = 'delta, unless "optimal",'
            self._settle(delta=check_number(name, self.delta, 0, 1, ends=False))
        super().__post_init__()

    @cached_property
    def delta_value(self) -> float:
        """The delta in force: the given number, or delta* for this scenario's statistics."""
        return optimal_delta(self) if isinstance(self.delta, str) else self.delta


class Selection(Task):
    name = "selection"
    title = "local CSI"
    ids = "Relay{}LocalCSI-v0"
    selector: ClassVar[Mapping[str, str]] = {"csi": "local"}
    protocols = ("amplify",)
    keywords = ("delta", "source")
    observation_layout = Layout(4)
    action_layout = Layout(1)

    settings: SelectionSettings

    def derived(self) -> dict[str, Any]:
        return {"delta": self.settings.delta_value}

    def pair(self, draw: Realizations) -> Links:
        true, seen, order, _ = super().pair(draw)
        alpha = source_shares(true[:, 0], self.settings.source)
        targets = self.stages.targets_at(true, alpha, self.settings.delta_value)
        return Links(true, seen, order, targets)

    def observe(self, links: Links, state: State) -> Array:
        assert links.targets is not None
        return self.stages.observe_targets(links.seen, links.targets)

    def decode(self, links: Links, state: State, action: Array) -> Array:
        assert links.targets is not None
        cost = np.where(action > -1, links.targets.cost, np.inf)
        return self.stages.select(cost, action, skip=True)

    def rates_of(self, links: Links, decision: Array) -> tuple[Array, Array]:
        assert links.targets is not None
        return self.stages.forward(links.targets, decision)

    def read(self, observation: Array) -> tuple[Links, State]:
        full_snr = read_gains(observation, self.n)
        gamma, cost = np.split(read_logs(observation[:, 2 * self.n :]), 2, axis=1)
        # The source's shares are not observed, and no decision of the relay depends on them.
        targets = Targets(np.zeros_like(gamma), gamma, cost / self.n)
        return Links(full_snr, full_snr, None, targets), None

    def encode(self, state: State, decision: Array) -> Array:
        return np.where(decision, 1, -1).astype(np.float32)


@once_per_scenario
def optimal_delta(settings: Any) -> float:
    realizations = max(2, _SAMPLED_LINKS // settings.n)
    full_snr = draw_independent(settings, generator(Stream.DELTA), realizations).true
    if settings.sorts:
        full_snr = np.sort(full_snr, axis=-1)

    def mean_rate(logit: float) -> float:
        _, gamma, cost = source_targets(full_snr, settings.source, _from_logit(logit))
        return float((gamma * select_by_efficiency(gamma, cost, skip=False)).sum())

    # Logits reach the tiny delta of a very low SNR. The sampled mean is jagged, so use grids.
    best, step = max(np.arange(-24.0, 9.0, 2.0), key=mean_rate), 2.0
    for _ in range(4):
        step /= 3
        best = max(best + step * np.array([0, -1, 1, -2, 2]), key=mean_rate)
    return _from_logit(best)


def _from_logit(logit: float) -> float:
    return float(1 / (1 + np.exp(-logit)))
