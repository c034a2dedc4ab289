"""Cases I and III on batteries: power spent now is missing later.

Energy is in units of one step at a node's mean budget. After each step,

    level = min(battery, level - spent + harvest).

Action `(2N + 2,)`: the weights of Case I, then an entry x for each node, which draws on
`level * (x + 1) / 2` units. A decision is the units `[M, 2, N]` spent on each link.
Observation `(2N + 5,)`: the blocks of Case I, both levels, both last harvests, the steps left.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from relay_gym.common.arrays import MAX_VALUES, Array, row_sums
from relay_gym.common.checks import check_episodes, check_number
from relay_gym.model.harvest import (
    MAX_UNITS,
    check_energy,
    draw_harvests,
    next_level,
    resolve_harvest,
)
from relay_gym.model.links import Links, Outcome
from relay_gym.model.settings import SystemSettings
from relay_gym.tasks.allocation import Allocation
from relay_gym.tasks.base import Display
from relay_gym.tasks.layout import LOG_LIMIT, Layout, NodeView, encode_fractions, encode_shares


@dataclasses.dataclass(frozen=True, kw_only=True)
class BatterySettings(SystemSettings):
    battery: float = 8.0
    initial_charge: float = 0.5
    harvest: Any = "bursty"

    def __post_init__(self) -> None:
        self._settle(
            battery=check_number("battery", self.battery, 0, MAX_UNITS, ends=False),
            initial_charge=check_number("initial_charge", self.initial_charge, 0, 1),
            harvest=resolve_harvest(self.harvest),
        )
        super().__post_init__()


class Charge(NamedTuple):
    level: Array  # [M, 2]
    harvest: Array  # [M, 2], what arrived after the last step
    steps_left: Array  # [M], with the coming one
    arrivals: Array | None  # [M, T, 2], what arrives after each step; no policy sees it


class Battery(Allocation):
    name = "battery"
    title = "the battery task"
    ids = "Relay{}Battery-v0"
    selector: ClassVar[Mapping[str, str]] = {"task": "battery"}
    keywords = ("battery", "initial_charge", "harvest")
    defaults: ClassVar[Mapping[str, Any]] = {"csi": "global", "episode_length": 64}
    observation_layout = Layout(2, extras=5)
    action_layout = Layout(2, extras=2)
    stateful = True
    options = ("harvest",)

    settings: BatterySettings

    def observation_space(self) -> Box:
        # The same for every capacity and episode length, so that a curriculum can change them.
        low = [*[-LOG_LIMIT] * 2 * self.n, *[0] * 5]
        high = [*[LOG_LIMIT] * 2 * self.n, *[MAX_UNITS] * 4, MAX_VALUES]
        return Box(np.array(low, np.float32), np.array(high, np.float32))

    def check_options(self, options: Mapping[str, Any], count: int) -> dict[str, Array]:
        if not options:
            return {}
        harvest = check_energy("harvest", options["harvest"])
        if harvest.max(initial=0) > MAX_UNITS:
            raise ValueError(f"harvest must be at most {MAX_UNITS:g} units a step")
        shape = (self.settings.episode_length, 2)
        return {"harvest": check_episodes("harvest", harvest, shape, count)}

    def begin(self, rng: np.random.Generator, count: int, given: Mapping[str, Array]) -> Charge:
        settings, arrivals = self.settings, given.get("harvest")
        if arrivals is None:
            arrivals = draw_harvests(settings.harvest, rng, count, settings.episode_length)
        level = np.full((count, 2), settings.battery * settings.initial_charge)
        return Charge(level, np.zeros((count, 2)), np.full(count, arrivals.shape[1]), arrivals)

    def observe(self, links: Links, state: Charge) -> Array:
        parts = [
            super().observe(links, None),
            state.level,
            state.harvest,
            state.steps_left[:, None],
        ]
        return np.concatenate(parts, axis=1, dtype=np.float32)

    def decode(self, links: Links, state: Charge, action: Array) -> Array:
        drawn = self.stages.decode_fractions(action[:, -2:]) * state.level
        shares = super().decode(links, None, action[:, :-2])
        shares *= drawn[..., None]
        return shares

    def deliver(self, links: Links, state: Charge, decision: Array) -> Outcome:
        level, harvest = self._refilled(state, row_sums(decision))
        return super().deliver(links, None, decision).adding(battery=level, harvest=harvest)

    def advance(self, state: Charge, outcome: Outcome) -> Charge:
        assert outcome.extra
        # Copies, because the originals go to the user in `info`.
        level, harvest = outcome.extra["battery"].copy(), outcome.extra["harvest"].copy()
        return Charge(level, harvest, state.steps_left - 1, state.arrivals)

    def carry(self, state: Charge, decision: Array) -> Charge:
        level, harvest = self._refilled(state, decision.sum(-1))
        return Charge(level, harvest, state.steps_left - 1, state.arrivals)

    def carried_entries(self, state: Charge) -> tuple[int, Array]:
        return 2 * self.n, state.level

    def _refilled(self, state: Charge, spent: Array) -> tuple[Array, Array]:
        """The levels after a step, and the harvests."""
        assert state.arrivals is not None
        harvest = state.arrivals[np.arange(len(spent)), -state.steps_left]
        return next_level(state.level, spent, harvest, self.settings.battery), harvest

    def read(self, observation: Array) -> tuple[Links, Charge]:
        extras = observation[:, -5:].astype(float).clip(min=0)
        steps_left = extras[:, 4].round().clip(min=1).astype(int)
        return super().read(observation)[0], Charge(extras[:, :2], extras[:, 2:4], steps_left, None)

    def encode(self, state: Charge, decision: Array) -> Array:
        spent = decision.sum(axis=-1)
        shares = decision / np.maximum(spent, 1e-300)[..., None]
        fractions = np.minimum(spent / np.maximum(state.level, 1e-300), 1.0)
        return np.hstack([encode_shares(shares), encode_fractions(fractions)])

    def node_views(self) -> dict[str, NodeView]:
        views, end = super().node_views(), 2 * self.n
        for own, (name, (observes, acts_on)) in enumerate(views.items(), end):
            views[name] = NodeView(np.r_[observes, own, own + 2, end + 4], np.r_[acts_on, own])
        return views

    def supply(self, state: Charge) -> Array:
        assert state.arrivals is not None
        total = state.level + state.arrivals[:, :-1].sum(axis=1)
        return total.mean(axis=0) / state.arrivals.shape[1]

    def timeline(self, episode: Outcome) -> dict[str, Array]:
        assert episode.extra
        spent = np.stack([episode.alpha.sum(axis=1), episode.beta.sum(axis=1)], axis=1)
        return {"level after the step (units)": episode.extra["battery"], "spent (units)": spent}

    def display(self, step: Outcome | None, state: Charge) -> Display:
        source, relay = step.extra["battery"] if step and step.extra else state.level
        most = self.settings.battery
        return Display(gauges=(("source level", source, most), ("relay level", relay, most)))
