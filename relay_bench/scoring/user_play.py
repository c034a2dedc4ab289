"""A user's own policy in one venue."""

import contextlib
import copy
from collections.abc import Iterator
from typing import Any

import gymnasium
import numpy as np

from baselines.playing import Played
from relay_bench.scoring.borrowing import borrowed
from relay_bench.scoring.habits import TWO_ANSWERS, ActionLog, answers_differ
from relay_bench.scoring.stepping import step_through
from relay_bench.scoring.user_policy import UserPolicy
from relay_bench.scoring.venues import Venue, single_env
from relay_gym.common.arrays import Array
from relay_gym.common.batches import take_rows
from relay_gym.envs.layers import scenarios_in, wrapper_names
from relay_gym.model.links import Outcome
from relay_gym.tasks.layout import check_action
from relay_gym.tasks.script import Predict, Script

_PROBED_ROWS = 7


class UserPlay:
    """Steps the user's environment, unless batches are sure to give the same actions."""

    def __init__(self, policy: UserPolicy, venue: Venue) -> None:
        self._policy, self._scenario = policy, venue.scenario
        self._env, self._notes = self._choose_env(venue)
        self._wrappers = wrapper_names(self._env)
        self._log = ActionLog(venue.scenario.rules)
        self._way: Predict | None = None
        self._openings: list[Any] = []  # the first observations of two episodes

    def play(self, script: Script, rng: np.random.Generator) -> Played:
        in_batches = self._scenario.episode_length == 1 or self._policy.is_library_model
        with self._policy.evaluating():
            if in_batches and not self._wrappers:
                return Played(*self._play_batches(script))
            return Played(*self._play_steps(script, int(rng.integers(2**31))))

    def notes(self) -> list[str]:
        notes = [*self._notes, *self._log.notes()]
        if self._wrappers:
            notes.insert(0, f"it acts through {', '.join(self._wrappers)}.")
        if self._policy.state_was_lost and self._scenario.episode_length > 1:
            notes.append("it returns a state, but has no argument `state` to get it back in.")
        with self._policy.evaluating(), contextlib.suppress(Exception):
            # Last, so that these extra calls cannot upset a policy's memory.
            assert self._way is not None
            first, *_, again = (
                self._way(observation, None, starts)[0]
                for observation, starts in (*self._openings, self._openings[0])
            )
            notes += [TWO_ANSWERS] * answers_differ(first, again)
        return notes

    def _choose_env(self, venue: Venue) -> tuple[Any, list[str]]:
        """The venue's environment; for a bare scenario, the one that the model holds."""
        env, held = venue.env, self._policy.held_env()
        trained_under = wrapper_names(held) if held is not None and scenarios_in(held) else []
        if env is None and trained_under:
            own = scenarios_in(held)[0]
            if (own.rules.name, own.n) != (venue.scenario.rules.name, venue.scenario.n):
                raise ValueError(
                    f"its wrappers ({', '.join(trained_under)}) are for {own.env_id} with "
                    f"N = {own.n}; give an environment that is wrapped for this scenario"
                )
            env = held
        elif not venue.wrappers:
            env = single_env(venue.scenario)
        present = wrapper_names(env)
        absent = [name for name in trained_under if name not in present and "Reward" not in name]
        if absent := absent or self._policy.misfits(env, present):
            return env, [
                f"it was trained with {', '.join(absent)}, but is scored without. To score it as "
                "it was trained, give that environment."
            ]
        return env, []

    def _play_batches(self, script: Script) -> tuple[Outcome, float]:
        if self._way is None:
            self._way = self._probe(script)
        way, size = self._way, self._size

        def predict(observations: Array, state: Any, starts: Array) -> tuple[Any, Any]:
            action, state = way(observations, state, starts)
            checked = check_action(action, (len(observations), size))
            self._log.hear(action)
            return checked, state

        return script.play_policy(predict, in_order=True)

    @property
    def _size(self) -> int:
        return self._scenario.rules.action_layout.size(self._scenario.n)

    def _probe(self, script: Script) -> Predict:
        """A function written for one observation may take a batch and silently mix its rows."""
        sample = script.episodes(np.arange(_PROBED_ROWS) % script.count)
        links = take_rows(sample.links, slice(None, None, sample.steps))
        observations, starts = sample.task.observe(links, sample.state), np.ones(_PROBED_ROWS, bool)
        self._openings = [(observations, starts), (observations[::-1], starts)]
        batch, singly = self._policy.as_given, self._policy.one_by_one

        def actions(way: Predict) -> Array:
            return check_action(way(observations, None, starts)[0], (_PROBED_ROWS, self._size))

        if self._policy.is_library_model:
            return batch
        try:
            expected = actions(singly)
        except Exception:
            with contextlib.suppress(Exception):
                actions(batch)
                return batch
            raise
        with contextlib.suppress(Exception):
            if np.allclose(actions(batch), expected, atol=1e-4):
                return batch
        return singly

    def _play_steps(self, script: Script, seed: int) -> tuple[Outcome, float]:
        """First as the environment gives observations; if that fails, in the other way."""
        is_single = isinstance(self._env, gymnasium.Env)
        other = self._policy.as_batch if is_single else self._policy.one_by_one
        errors = []
        for way in [self._way] if self._way else [self._policy.as_given, other]:
            try:
                with self._borrowed() as (env, cores):
                    played = step_through(env, cores, script, self._watched(way), seed)
            except Exception as error:
                errors.append(error)
                self._log, self._openings = ActionLog(script.task), []
            else:
                self._way = way
                return played
        raise errors[0]

    @contextlib.contextmanager
    def _borrowed(self) -> Iterator[Any]:
        with borrowed(self._env, self._scenario) as (env, cores):
            for core in cores:
                core.overhear = self._log.hear
            yield env, cores

    def _watched(self, way: Predict) -> Predict:
        def predict(observation: Any, state: Any, starts: Array) -> tuple[Any, Any]:
            if len(self._openings) < 2:
                self._openings.append((copy.deepcopy(observation), np.ones_like(starts)))
            return way(observation, state, starts)

        return predict
