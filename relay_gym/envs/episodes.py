"""The batched core of every environment: M episodes that advance together."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from relay_gym.common.arrays import (
    MAX_BATCH,
    Array,
    check_size,
    each_array,
    join_rows,
    take_rows,
    with_rows,
)
from relay_gym.common.checks import check_integer
from relay_gym.envs.keywords import Given, check_options
from relay_gym.model.links import Links, Outcome
from relay_gym.model.sampling import Realizations, draw, draw_from
from relay_gym.model.settings import check_links
from relay_gym.scenario import Scenario
from relay_gym.tasks.base import State
from relay_gym.tasks.layout import check_action

# One generator for all episodes, or one for each group.
Randomness = np.random.Generator | list[np.random.Generator]
Drawn = TypeVar("Drawn")
_NOTHING = Given(None, {})
# Links in a step. A smaller batch gains too little to wait for numba.
_COMPILED_FROM = 1024


class _Fresh(NamedTuple):
    realizations: Realizations
    state: State


class Episodes:
    """The current step of each of `count` episodes. `start` must come first.

    A mask of None means every episode, and takes the fast path. Arrays are replaced and never
    changed, so a caller may keep those of an earlier step. Each `group_size` episodes in a row
    share every draw.
    """

    links: Links
    state: State
    on_step: Callable[[int], None] | None = None  # is told the number of copies
    _observation: Array | None  # made when first asked for
    _ahead: Realizations  # [count, 1] for the current step, or [count, T] for whole episodes

    def __init__(
        self, scenario: Scenario, count: int, group_size: int = 1, *, may_compile: bool = True
    ) -> None:
        self._may_compile = may_compile
        self.count = check_integer("num_envs", count, 1, MAX_BATCH)
        self.group_size = check_integer("group_size", group_size, 1, MAX_BATCH)
        if self.count % self.group_size:
            raise ValueError(f"num_envs ({count}) must be a multiple of group_size ({group_size})")
        self.steps = self._first_steps = np.zeros(count, dtype=np.int64)
        self._everyone = np.ones(count, dtype=bool)
        self.started = False
        self.upcoming = self._checked(scenario)
        self._adopt(scenario)

    def switch_to(self, scenario: Scenario) -> None:
        """Use `scenario` from the next start on."""
        if not isinstance(scenario, Scenario):
            raise TypeError(f"scenario must be a Scenario, got {scenario!r}")
        if scenario.spaces() != self.scenario.spaces():
            raise ValueError(
                f"scenario has other spaces ({scenario.env_id}, {scenario.sizes()}) than this "
                f"environment ({self.scenario.env_id}, {self.scenario.sizes()}); make a new one"
            )
        self.upcoming = self._checked(scenario)

    def given(self, options: Mapping[str, Any] | None) -> Given:
        if not options:
            return _NOTHING
        given = check_options(self.upcoming, options, self.count)
        return each_array(functools.partial(self.by_group, "options"), given)

    def by_group(self, name: str, values: Array) -> Array:
        """One row for each group, from `values` that have one for each episode."""
        groups = values.reshape(-1, self.group_size, *values.shape[1:])
        if self.group_size > 1 and (groups != groups[:, :1]).any():
            raise ValueError(
                f"{name} must be the same for all copies of a group, since they share every draw "
                f"(group_size={self.group_size})"
            )
        return groups[:, 0]

    def start(self, rng: Randomness, mask: Array | None = None, given: Given = _NOTHING) -> None:
        """Begin new episodes."""
        if self.upcoming is not self.scenario:
            if mask is not None:
                raise ValueError(
                    "the copies share one scenario, so a new one needs a reset of them all; "
                    "call reset() without reset_mask after assigning it"
                )
            self._adopt(self.upcoming)
        is_usual = given is _NOTHING and mask is None and self.group_size == 1
        if is_usual and not isinstance(rng, list):  # made short, for a single environment's sake
            fresh = self._draw(rng, self.count, self._span)
            self._begin(None, fresh, self.task.begin(rng, self.count, given.own))
            return
        whole = given.coefficients is not None and given.coefficients.shape[1] > 1
        span = self.scenario.episode_length if whole else self._span
        if mask is not None:
            span = self._widen(rng, span)

        def episodes(rng: np.random.Generator, count: int, rows: Any) -> _Fresh:
            if given.coefficients is None:
                fresh = self._draw(rng, count, span)
            else:
                fresh = draw_from(self.scenario, rng, given.coefficients[rows], span)
            return _Fresh(fresh, self.task.begin(rng, count, take_rows(given.own, rows)))

        self._begin(mask, *self._drawn(episodes, rng, mask))

    def observe(self) -> Array:
        """The current observations, which are the caller's to keep."""
        if self._observation is None:
            self._observation = self.task.observe(self.links, self.state)
        return self._observation.copy()

    def check(self, action: Any, shape: tuple[int, ...]) -> Array:
        """The actions `[count, size]` for `play`, from a user's, whose leading axes are `shape`."""
        checked = check_action(action, (*shape, self.task.action_size))
        if self.on_step:
            self.on_step(self.count)
        return checked.reshape(self.count, -1)

    def play(self, action: Array) -> Outcome:
        task = self.task
        return task.deliver(self.links, self.state, task.decode(self.links, self.state, action))

    def advance(self, rng: Randomness, outcome: Outcome, mask: Array | None = None) -> Array:
        """Move on a step, and return which episodes ended. Those keep their last realization."""
        if self.task.stateful:
            after = self.task.advance(self.state, outcome)
            after = after if mask is None else with_rows(self.state, mask, take_rows(after, mask))
            self.state = after
            self._observation = None
        if self.scenario.episode_length == 1:
            return (self._everyone if mask is None else mask).copy()
        ended = self.steps == self.scenario.episode_length - 1
        if mask is None and not np.count_nonzero(ended):
            self._move(rng, None)
            return ended
        ended, moving = (ended, ~ended) if mask is None else (ended & mask, ~ended & mask)
        if moving.any():
            self._move(rng, moving)
        return ended

    def _checked(self, scenario: Scenario) -> Scenario:
        steps = scenario.episode_length if scenario.task_model.stateful else 1
        check_size("num_envs x episode_length", (self.count, steps))
        steps = _span(scenario) + scenario.csi_delay
        check_links("num_envs x steps", (self.count, steps), scenario)
        scenario.task_model.derived()  # paid for once here, before any copy or worker is made
        return scenario

    def _adopt(self, scenario: Scenario) -> None:
        self.scenario, self.task, self._span = scenario, scenario.task_model, _span(scenario)
        if self._may_compile and self.count > 1 and self.count * scenario.n_links >= _COMPILED_FROM:
            from relay_gym.common.compiling import can_compile

            self.task = type(self.task)(scenario, can_compile())

    def _drawn(
        self,
        sample: Callable[[np.random.Generator, int, Any], Drawn],
        rng: Randomness,
        mask: Array | None,
    ) -> Drawn:
        """`sample(generator, count, rows)` for the groups in `mask`, repeated for their copies."""
        size, groups = self.group_size, self.count // self.group_size
        mask = None if mask is None else mask[::size]
        if isinstance(rng, list):
            rows = range(groups) if mask is None else np.flatnonzero(mask)
            drawn = join_rows([sample(rng[row], 1, [row]) for row in rows])
        elif mask is None:
            drawn = sample(rng, groups, slice(None))
        else:
            drawn = sample(rng, int(mask.sum()), mask)
        return drawn if size == 1 else each_array(lambda each: each.repeat(size, axis=0), drawn)

    def _begin(self, mask: Array | None, realizations: Realizations, state: State) -> None:
        if mask is None:
            self._ahead, self.state = realizations, state
            self.steps = self._first_steps
        else:
            self._ahead = with_rows(self._ahead, mask, realizations)
            self.state, self.steps = with_rows(self.state, mask, state), self.steps * ~mask
        self._pair()
        self.started = True

    def _draw(self, rng: np.random.Generator, count: int, steps: int) -> Realizations:
        return draw(self.scenario, rng, count, steps, self.task.stages.exponential)

    def _move(self, rng: Randomness, mask: Array | None) -> None:
        self.steps = self.steps + (1 if mask is None else mask)
        if self._ahead.true.shape[1] == 1:
            fresh = self._drawn(lambda rng, count, _: self._draw(rng, count, 1), rng, mask)
            self._ahead = fresh if mask is None else with_rows(self._ahead, mask, fresh)
        self._pair()

    def _widen(self, rng: Randomness, span: int) -> int:
        """Hold at least `span` steps of every episode, and return how many are held."""
        if self._ahead.true.shape[1] < span:
            future = self._drawn(lambda rng, count, _: self._draw(rng, count, span), rng, None)
            now = self.steps[:, None] == np.arange(span)
            self._ahead = with_rows(future, now, take_rows(self._ahead, (slice(None), 0)))
        return self._ahead.true.shape[1]

    def _pair(self) -> None:
        true, estimate, budgets = self._ahead
        now = (slice(None), 0) if true.shape[1] == 1 else (np.arange(self.count), self.steps)
        estimate = None if estimate is None else estimate[now]
        budgets = None if budgets is None else budgets[now]
        self.links = self.task.pair(Realizations(true[now], estimate, budgets))
        self._observation = None


def _span(scenario: Scenario) -> int:
    """A channel with memory is drawn an episode at a time, which makes its correlation exact."""
    memoryless = scenario.hops.memoryless and not scenario.csi_delay
    return 1 if memoryless else scenario.episode_length
