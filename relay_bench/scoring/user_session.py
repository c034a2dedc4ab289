"""A user's own policy in one evaluation environment."""

import contextlib
import copy
from typing import Any

import gymnasium
import numpy as np

from baselines.playing import Played
from relay_bench.scoring.eval_envs import EvalEnv, single_env
from relay_bench.scoring.user_policy import LOST_STATE, MisfitError, UserPolicy, error_text
from relay_bench.scoring.wrapped_play import IN_USE, on_fixed_episodes, step_through
from relay_bench.team import Team
from relay_gym.common.arrays import Array, each_array
from relay_gym.common.checks import check_numeric
from relay_gym.envs.layers import scenarios_in, single_space, unfitted_normalisers, wrapper_names
from relay_gym.tasks.base import Task
from relay_gym.tasks.fixed_episodes import FixedEpisodes


class UserSession:
    """Steps the user's environment, unless the raw one in batches is sure to give the same."""

    def __init__(self, policy: UserPolicy, eval_env: EvalEnv) -> None:
        self._policy, self._scenario = policy, eval_env.scenario
        with IN_USE:
            self._env, self._notes = self._choose_env(eval_env)
            self.wrappers = wrapper_names(self._env)
            self._notes += [
                f"its {name} has seen no data, so it is frozen at mean 0 and variance 1. Give the "
                "environment that it was trained in, or a wrapper that loads those statistics."
                for name in unfitted_normalisers(self._env)
            ]
        self._shape = single_space(self._env, "action").shape
        # A policy may keep a memory of its own, which episodes played side by side would mix.
        self._side_by_side = policy.takes_batches or eval_env.scenario.episode_length == 1
        self._on_arrays = self._side_by_side and not self.wrappers
        self._is_single = isinstance(self._env, gymnasium.Env) and not self._on_arrays
        self._log = ActionLog(eval_env.scenario.task_model)
        self._openings: list[tuple[Any, Array]] = []  # its first observations
        self.sees_all = False  # whether it turned out to take a dict by agent

    def play(self, episodes: FixedEpisodes, rng: np.random.Generator) -> Played:
        with IN_USE, self._policy.evaluating():
            if self._on_arrays:
                return Played(*episodes.play_policy(self._predict_raw, in_order=True))
            with on_fixed_episodes(self._env, self._scenario, self._log.hear) as (env, cores):
                seed = int(rng.integers(2**31))
                played = step_through(env, cores, episodes, self._predict, seed, self._side_by_side)
                return Played(*played)

    def notes(self) -> list[str]:
        notes = [*self._notes, *self._log.notes()]
        if self.wrappers:
            notes.insert(0, f"it acts through {', '.join(self.wrappers)}.")
        if self._policy.state_was_lost and self._scenario.episode_length > 1:
            notes.append(f"it {LOST_STATE}")
        with IN_USE, self._policy.evaluating(), contextlib.suppress(Exception):
            # Last, so that these extra calls cannot upset a policy's memory.
            openings = (*self._openings, self._openings[0])
            first, *_, again = (self._predict(seen, None, starts)[0] for seen, starts in openings)
            notes += [TWO_ANSWERS] * answers_differ(first, again)
        return notes

    def _predict(self, observation: Any, state: Any, starts: Array) -> tuple[Any, Any]:
        """On what the environment gives: one observation, or one for each copy."""
        if len(self._openings) < 2:
            kept = slice(8 if self._on_arrays else None)
            opening = observation[kept].copy() if self._on_arrays else copy.deepcopy(observation)
            self._openings.append((opening, np.ones_like(starts[kept])))
            views = self._scenario.task_model.node_views()
            is_plain = not (self.wrappers or isinstance(self._policy.owner, Team))
            if views and is_plain and len(self._openings) == 1:
                return self._first_act(views, observation, state, starts)
        return self._act(observation, state, starts)

    def _first_act(self, views: Any, *given: Any) -> tuple[Any, Any]:
        """On the single agent's observation; or, if it cannot read that, on a dict by agent."""
        first: Exception = MisfitError("it returns a dict")
        try:
            if not isinstance((answer := self._act(*given))[0], dict):
                return answer
        except (AttributeError, LookupError, TypeError) as error:
            first = error
        self._policy = self._policy.by_agent(views)
        try:
            answer = self._act(*given)
        except Exception as error:  # a user's policy may raise anything
            if str(error) == str(first):
                raise first from None
            both = f"{error_text(first)}; and on a dict by agent, {error_text(error)}"
            raise MisfitError(both) from first
        self._notes.append("it gets every node's observation, so it is not decentralized.")
        self.sees_all = True
        return answer

    def _act(self, observation: Any, state: Any, starts: Array) -> tuple[Any, Any]:
        policy = self._policy
        if self._is_single:
            return policy.act(observation, state, starts, self._shape)
        if self._side_by_side:
            return policy.act_on_batch(observation, state, starts, self._shape)
        action, state = policy.act_on_rows(observation, state, starts[:1], self._shape)
        return each_array(lambda first: first.repeat(len(starts), axis=0), action), state

    def _predict_raw(self, observations: Array, state: Any, starts: Array) -> tuple[Any, Any]:
        action, state = self._predict(observations, state, starts)
        if np.shape(action)[1:] != self._shape:
            raise MisfitError(
                f"it does not fit this scenario: an action has shape {self._shape} here, and it "
                f"gave {np.shape(action)[1:]}"
            )
        self._log.hear(action)
        return action, state

    def _choose_env(self, eval_env: EvalEnv) -> tuple[Any, list[str]]:
        """The given environment; for a bare scenario, the one that the model holds."""
        env, held = eval_env.env, self._policy.held_env()
        trained_under = wrapper_names(held) if held is not None and scenarios_in(held) else []
        if env is None and trained_under:
            own = scenarios_in(held)[0]
            if own.spaces() != eval_env.scenario.spaces():
                raise MisfitError(
                    f"its wrappers ({', '.join(trained_under)}) are for {own.env_id} with "
                    f"{own.sizes()}; give an environment that is wrapped for this scenario"
                )
            env = held
        elif not eval_env.wrappers:
            env = single_env(eval_env.scenario)
        present = wrapper_names(env)
        absent = [name for name in trained_under if name not in present and "Reward" not in name]
        if absent := absent or self._policy.misfits(env, present):
            return env, [
                f"it was trained with {', '.join(absent)}, but is scored without. To score it as "
                "it was trained, give that environment."
            ]
        return env, []


class ActionLog:
    """Hears actions as they reach the environment, before they are clipped."""

    def __init__(self, task: Task) -> None:
        self._weights = task.weight_blocks * task.n
        self._n = task.n
        self._entries = self._clipped = 0
        self._like_shares = task.n > 1 and task.weight_blocks > 0
        self._spends = False

    def hear(self, actions: Array) -> None:
        actions = check_numeric("action", actions, "fiub")
        self._entries += actions.size
        self._clipped += int(np.count_nonzero(np.abs(actions) > 1 + 1e-6))
        if self._like_shares:
            weights = actions[:, : self._weights].reshape(-1, self._n)
            totals = weights.sum(axis=-1)
            self._like_shares = bool(weights.min() >= 0 and totals.max() <= 1.01)
            self._spends |= bool(totals.max() > 0.5)

    def notes(self) -> list[str]:
        notes = []
        if self._clipped:
            share = self._clipped / self._entries
            many = f"{share:.1%}" if share >= 0.001 else self._clipped
            notes.append(f"{many} of its action entries lay outside [-1, 1] and were clipped.")
        if self._like_shares and self._spends:
            notes.append(
                "its actions are never negative and sum to at most 1, like raw shares. An entry "
                "of -1 means no power, so shares are the action 2 * shares - 1."
            )
        return notes


def answers_differ(first: Array, again: Array) -> bool:
    return not np.allclose(first, again, atol=1e-5)


TWO_ANSWERS = (
    "it gave two different answers to one observation, so it is random, or it keeps a memory "
    "outside `state` that `episode_start` does not clear. Its score may not repeat."
)
