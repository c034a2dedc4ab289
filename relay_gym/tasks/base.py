"""What a task is."""

import abc
from collections.abc import Mapping
from functools import cached_property
from importlib import import_module
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from relay_gym.common.arrays import Array
from relay_gym.model.links import Links, Outcome
from relay_gym.model.physics import Relaying
from relay_gym.model.sampling import Realizations
from relay_gym.model.settings import SystemSettings
from relay_gym.model.topology import TWO_HOPS, Topology
from relay_gym.tasks import stages
from relay_gym.tasks.layout import LOG_LIMIT, Layout, NodeView, read_gains

# A named tuple of arrays with one row per episode, or None where steps do not affect each other.
State = Any


class Display(NamedTuple):
    """What a task adds to the picture of a step."""

    gauges: tuple[tuple[str, float, float], ...] = ()  # name, value, most
    sent: Array | None = None  # [N] rates offered to the relay, in the order of g


class Task(abc.ABC):
    """The rules of one kind of problem, for M realizations at a time.

    A step is `pair`, `observe`, `decode`, `deliver` and `advance`. A decision is whatever
    `decode` gives and `rates_of` takes; solvers make decisions without going through an action.

    A task of your own sets `name`, `ids` and `action_layout`, implements `decode` and `rates_of`,
    and goes to `register_task`. In its methods, `links.true` and `links.seen` are each hop's SNR at
    its node's full budget, `[M, 2, N]`: as it is, and as the nodes know it.

    Args:
        settings: The `Scenario`, which also has the task's own keywords as attributes.
        compiled: Whether the environment steps large batches.
    """

    name: ClassVar[str]  # its key in every table
    ids: ClassVar[str]  # with {} for the relaying
    # `register_task` sets these two for a task from outside.
    title: ClassVar[str]  # as in "applies to ... only"
    selector: ClassVar[Mapping[str, str]]  # the keywords of `Scenario` that choose it
    protocols: ClassVar[tuple[str, ...] | None] = None  # by name, if it does not serve all
    keywords: ClassVar[tuple[str, ...]] = ()  # those that only some tasks take
    defaults: ClassVar[Mapping[str, Any]] = {}  # of new keywords, or other than `Scenario`'s
    observation_layout: Layout = Layout(2)  # these three may also be set for each instance
    action_layout: Layout
    weight_blocks: int = 0  # how many of the action's blocks are weights for shares
    stateful: ClassVar[bool] = False  # whether an action affects later steps
    # Whether `decode`, `rates_of` and `carry` also run on tensors, which `torch_env` needs.
    differentiable: ClassVar[bool] = False
    options: ClassVar[tuple[str, ...]] = ()  # what `begin` may be given

    def __init__(self, settings: SystemSettings, compiled: bool = False) -> None:
        self.settings, self.n, self.compiled = settings, settings.n, compiled
        self.observation_size = self.observation_layout.size(self.n)
        self.action_size = self.action_layout.size(self.n)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "stages"}

    @cached_property
    def stages(self) -> Any:
        return import_module("relay_gym.compiled.stages") if self.compiled else stages

    @property
    def is_built_in(self) -> bool:
        return type(self).__module__.startswith("relay_gym.")

    @classmethod
    def check_keywords(cls, given: dict[str, Any]) -> dict[str, Any]:
        """Its new `keywords`, checked and hashable. They become attributes of `settings`."""
        return given

    @classmethod
    def topology(cls, settings: SystemSettings) -> Topology:
        return TWO_HOPS

    @classmethod
    def serves(cls, relaying: Relaying) -> bool:
        return cls.protocols is None or relaying.protocol.name in cls.protocols

    @classmethod
    def layouts_for(cls, observation_size: int, action_size: int) -> tuple[Layout, Layout] | None:
        """The observation's and the action's, if its spaces can have these sizes."""
        n = cls.observation_layout.subchannels(observation_size)
        fits = n and cls.action_layout.size(n) == action_size
        return (cls.observation_layout, cls.action_layout) if fits else None

    def observation_space(self) -> Box:
        return Box(-LOG_LIMIT, LOG_LIMIT, (self.observation_size,), np.float32)

    def action_space(self) -> Box:
        space = Box(-1.0, 1.0, (self.action_size,), np.float32)
        # A Stable-Baselines3 policy is shown only the spaces, and two tasks may have equal ones.
        vars(space).update(relay_task=self.name, relay_balanced=self.settings.protocol.balanced)
        return space

    def derived(self) -> dict[str, Any]:
        """Keywords that were left to be found from the channel's statistics, with their values."""
        return {}

    def begin(self, rng: np.random.Generator, count: int, given: Mapping[str, Array]) -> State:
        """The state of `count` new episodes. `given` is from `check_options`."""
        return None

    def check_options(self, options: Mapping[str, Any], count: int) -> dict[str, Array]:
        """The task's own `options` of `reset`, with one row for each of `count` episodes."""
        return {}

    def pair(self, draw: Realizations) -> Links:
        return self.stages.pair_up(self.settings.sorts, draw.true, draw.estimate)

    def observe(self, links: Links, state: State) -> Array:
        return self.stages.observe_gains(links.seen)

    @abc.abstractmethod
    def decode(self, links: Links, state: State, action: Array) -> Array:
        """The decision of actions that lie in the box."""

    @abc.abstractmethod
    def rates_of(self, links: Links, decision: Array) -> tuple[Array, Array]:
        """The shares `[M, 2, N]` and rates `[M, N]` of a decision, in link order."""

    def shares_of(self, weights: Array) -> Array:
        """The shares `[..., N]` of a budget that an action's `weights` `[..., N]` stand for."""
        return self.stages.decode_shares(weights)

    def link_rates(self, links: Links, shares: Array) -> Array:
        """The rates `[M, N]` in bits/s/Hz, under `shares` `[M, 2, N]` of both budgets."""
        return self.stages.link_rates(self.settings.protocol, links.true, shares)

    def deliver(self, links: Links, state: State, decision: Array) -> Outcome:
        """What a decision earns, with all that `info` reports."""
        return self.stages.outcome_of(links, *self.rates_of(links, decision))

    def advance(self, state: State, outcome: Outcome) -> State:
        return state

    def carry(self, state: State, decision: Array) -> State:
        """The part of `advance` that has a gradient. The rest of its state may stay as it is."""
        return state

    def carried_entries(self, state: State) -> tuple[int, Array] | None:
        """Where that part begins in an observation, and its values."""
        return None

    def read(self, observation: Array) -> tuple[Links, State]:
        """Undo `observe`, so that a solver can act as a policy."""
        full_snr = read_gains(observation, self.n)
        return Links(full_snr, full_snr), None

    def encode(self, state: State, decision: Array) -> Array:
        """Undo `decode`, so that a solver can act as a policy."""
        raise NotImplementedError(f"{self.title} has no way from a decision to an action")

    def node_views(self) -> dict[str, NodeView]:
        """Each node's part, by name; none unless every node chooses its own powers."""
        return {}

    def supply(self, state: State) -> Array | float:
        """What each node can spend in a mean step of the episodes that begin in `state`."""
        return 1.0

    def timeline(self, episode: Outcome) -> dict[str, Array]:
        """What a report plots over one episode: arrays `[T, 2]`, under their axis labels."""
        return {}

    def display(self, step: Outcome | None, state: State) -> Display:
        """For one episode, without the leading axis. `state` is the one before the step."""
        return Display()
