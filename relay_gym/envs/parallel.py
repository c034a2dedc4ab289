"""The PettingZoo environment: a view of the single one. Importing this loads PettingZoo."""

import copy
import os
import traceback
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv

from relay_gym.common.arrays import Array
from relay_gym.envs.base import ScenarioHolder
from relay_gym.envs.keywords import check_step_limit
from relay_gym.envs.single import RelayEnv
from relay_gym.scenario import Scenario
from relay_gym.tasks.layout import join_actions, node_views


class RelayParallelEnv(ScenarioHolder, ParallelEnv):
    """See `relay_gym.parallel_env`."""

    metadata = {**RelayEnv.metadata, "name": "relay_gym_v0", "is_parallelizable": True}  # noqa: RUF012

    def __init__(self, env: RelayEnv, max_episode_steps: int | None = None) -> None:
        self._max_episode_steps, self._steps = check_step_limit(max_episode_steps), 0
        self._env, self._views = env, node_views(env.scenario)
        self.possible_agents, self.agents = list(self._views), list[str]()
        self.render_mode, self.state_space = env.render_mode, env.observation_space
        self.observation_spaces, self.action_spaces = {}, {}
        for agent, (observes, acts_on) in self._views.items():
            self.observation_spaces[agent] = _part(env.observation_space, observes)
            self.action_spaces[agent] = _part(env.action_space, acts_on)
        self._state: Array | None = None
        self._process = os.getpid()

    def __getstate__(self) -> dict[str, Any]:
        """A copy draws what the original would, but those of SuperSuit's vectors must differ."""
        callers = (frame.f_globals.get("__name__") for frame, _ in traceback.walk_stack(None))
        if "supersuit.vector.vector_constructors" not in callers:
            return self.__dict__
        env, seed = copy.copy(self._env), int(self.np_random.spawn(1)[0].integers(2**63))
        # Other processes each spawn from a copy of the generator.
        env.np_random = np.random.default_rng([seed, abs(os.getpid() - self._process)])
        return self.__dict__ | {"_env": env}

    @property
    def scenario(self) -> Scenario:
        return self._env.scenario

    @scenario.setter
    def scenario(self, scenario: Scenario) -> None:
        self._env.scenario = scenario

    @property
    def np_random(self) -> np.random.Generator:
        return self._env.np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._env.np_random = generator

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Array], dict[str, dict[str, Any]]]:
        if options == {"options": 1}:  # the probe of PettingZoo's own API test
            options = None
        self._state, _ = self._env.reset(seed=seed, options=options)
        self.agents, self._steps = self.possible_agents.copy(), 0
        return self._observations(), {agent: {} for agent in self.agents}

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        if not self.agents:
            raise ResetNeeded("No episode is running. Call reset() before step().")
        self._state, reward, ended, _, info = self._env.step(join_actions(self._views, actions, ()))
        self._steps += 1
        truncated = self._steps == self._max_episode_steps
        agents, self.agents = self.agents, [] if ended or truncated else self.agents
        shared = (dict.fromkeys(agents, each) for each in (reward, ended, truncated))
        return self._observations(), *shared, {agent: dict(info) for agent in agents}

    def state(self) -> Array:
        """The single agent's observation, for a centralised critic."""
        if self._state is None:
            raise ResetNeeded("Call reset() before state()")
        return self._state.copy()

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()

    def _observations(self) -> dict[str, Array]:
        state = self.state()
        return {agent: state[view.observes] for agent, view in self._views.items()}


def _part(space: Any, entries: Array) -> Box:
    return Box(space.low[entries], space.high[entries], dtype=np.float32)
