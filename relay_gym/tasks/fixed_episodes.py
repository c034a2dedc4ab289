"""Episodes that are fixed in advance, so that several policies can play the same ones."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from relay_gym.common.arrays import Array, join_steps, merge_leading, split_leading, take_rows
from relay_gym.model.links import Links, Outcome
from relay_gym.model.sampling import Realizations, draw, draw_independent
from relay_gym.tasks.base import State, Task
from relay_gym.tasks.layout import check_action

# Takes one step of every episode, and the step's number. Returns the decision.
Decide = Callable[[Links, State, int], Array]
# Takes observations, state and episode_start. Returns actions and the next state.
Predict = Callable[[Any, Any, Array], tuple[Any, Any]]


class FixedEpisodes:
    """`count` episodes of `steps` steps. Flat arrays hold one episode after another."""

    def __init__(self, task: Task, realizations: Realizations, state: State = None) -> None:
        self.task, self.realizations, self.state = task, realizations, state
        self.count, self.steps = realizations.true.shape[:2]
        self._links: Links | None = None

    @classmethod
    def drawn(cls, task: Task, rng: np.random.Generator, count: int) -> "FixedEpisodes":
        realizations = draw(task.settings, rng, count, task.settings.episode_length)
        return cls(task, realizations, task.begin(rng, count, {}))

    @classmethod
    def single_steps(cls, task: Task, rng: np.random.Generator, count: int) -> "FixedEpisodes":
        """Of as many independent episodes, without a state."""
        return cls(task, split_leading(draw_independent(task.settings, rng, count), 1))

    @property
    def links(self) -> Links:
        # Python 3.11's cached_property has one lock for all instances, at which threads queue.
        if self._links is None:
            self._links = self.task.pair(merge_leading(self.realizations))
        return self._links

    def subset(self, rows: slice | Array) -> "FixedEpisodes":
        return FixedEpisodes(self.task, *take_rows((self.realizations, self.state), rows))

    def play_policy(self, predict: Predict, *, in_order: bool) -> tuple[Outcome, float]:
        """Play a policy that takes batches. Also returns the seconds that it took."""
        task, size = self.task, self.task.action_size
        memory, seconds = None, 0.0

        def decide(links: Links, state: State, step: int) -> Array:
            nonlocal memory, seconds
            began, rows = time.perf_counter(), len(links.true)
            action, memory = predict(task.observe(links, state), memory, np.full(rows, step == 0))
            decision = task.decode(links, state, check_action(action, (rows, size)))
            seconds += time.perf_counter() - began
            return decision

        return self.play(decide, in_order=in_order), seconds

    def play(self, decide: Decide, *, in_order: bool = False) -> Outcome:
        """Steps that cannot affect each other are decided all at once, unless `in_order`."""
        task, state = self.task, self.state
        if self.steps == 1 or not (in_order or task.stateful):
            return task.deliver(self.links, state, decide(self.links, state, 0))
        outcomes = []
        for step in range(self.steps):
            links = take_rows(self.links, slice(step, None, self.steps))
            outcomes.append(task.deliver(links, state, decide(links, state, step)))
            state = task.advance(state, outcomes[-1])
        return join_steps(outcomes)
