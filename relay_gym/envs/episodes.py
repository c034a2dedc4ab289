"""The batched core of every environment: M episodes that advance together."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from relay_gym.common.arrays import MAX_BATCH, Array, check_size
from relay_gym.common.checks import check_hop_shapes, check_integer, stack_hops
from relay_gym.model.links import Links, Outcome, deliver, pair_up
from relay_gym.model.sampling import Draw, draw, draw_from
from relay_gym.scenario import Scenario
from relay_gym.tasks.actions import decode
from relay_gym.tasks.observations import observe


class Episodes:
    """The current realization of each of `count` episodes. `start` must come first.

    A mask of None means every episode, and takes the fast path.
    """

    links: Links
    observation: Array
    _ahead: Draw

    def __init__(self, scenario: Scenario, count: int) -> None:
        self.scenario = scenario
        self.count = check_integer("num_envs", count, 1, MAX_BATCH)
        # A channel with memory is drawn an episode at a time, which makes its correlation exact.
        memoryless = scenario.hops.memoryless and not scenario.csi_delay
        self._span = 1 if memoryless else scenario.episode_length
        check_size(
            "num_envs x steps x n_subchannels",
            (count, self._span + scenario.csi_delay, scenario.n),
        )
        self._steps = np.zeros(count, dtype=np.int64)
        self.started = False
        # After one large block is freed, glibc keeps that much heap instead of handing a step's
        # temporaries back to the system and faulting them in again. The block is never touched.
        np.empty(min(256 * count * scenario.n, 30_000_000), np.uint8)
        if scenario.csi == "local":
            _ = scenario.delta_value  # paid for once here, before any copy or worker is made

    def start(
        self, rng: np.random.Generator, mask: Array | None = None, first: Array | None = None
    ) -> None:
        """Begin new episodes, on the coefficients `first` `[count, 2, N]` if given."""
        if first is None:
            count = self.count if mask is None else int(mask.sum())
            fresh = draw(self.scenario, rng, count, self._span)
        else:
            fresh = draw_from(
                self.scenario, rng, first if mask is None else first[mask], self._span
            )
        if self.scenario.episode_length > 1:
            self._steps[slice(None) if mask is None else mask] = 0
        self._replace(mask, fresh)
        self._arrange()
        self.started = True

    def play(self, action: Array) -> Outcome:
        return deliver(self.links, decode(self.links, action))

    def advance(self, rng: np.random.Generator, mask: Array | None = None) -> Array:
        """Move on a step, and return which episodes ended. Those keep their last realization."""
        moving = np.ones(self.count, dtype=bool) if mask is None else mask.copy()
        if self.scenario.episode_length == 1:
            return moving
        ended = moving & (self._steps == self.scenario.episode_length - 1)
        moving &= ~ended
        if moving.any():
            self._steps += moving
            if self._span == 1:
                fresh = draw(self.scenario, rng, int(moving.sum()), 1)
                self._replace(None if moving.all() else moving, fresh)
            self._arrange()
        return ended

    def first_realization(self, options: Mapping[str, Any] | None) -> Array | None:
        """The coefficients that `reset(options=...)` asks for, as `[count, 2, N]`."""
        if not options:
            return None
        if set(options) != {"g", "h"}:
            raise ValueError(f"options must hold both g and h and no more, got {list(options)}")
        first = stack_hops(*check_hop_shapes(options["g"], options["h"], self.scenario.n))
        if first.ndim == 3 and len(first) != self.count:
            raise ValueError(
                f"g and h must have one row per environment ({self.count}), got {len(first)}"
            )
        return np.broadcast_to(first, (self.count, 2, self.scenario.n))

    def _replace(self, mask: Array | None, fresh: Draw) -> None:
        if mask is not None:
            # Copies, because the links of the step just played are views of these arrays.
            true, seen = self._ahead.true.copy(), self._ahead.seen.copy()
            true[mask], seen[mask] = fresh
            fresh = Draw(true, seen)
        self._ahead = fresh

    def _arrange(self) -> None:
        now = (slice(None), 0) if self._span == 1 else (np.arange(self.count), self._steps)
        seen = None if self.scenario.perfect_csi else self._ahead.seen[now]
        self.links = pair_up(self.scenario, self._ahead.true[now], seen)
        self.observation = observe(self.links)
