"""A Stable-Baselines3 `VecEnv` on the batched core."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from relay_gym.common.arrays import Array
from relay_gym.envs.episodes import Episodes
from relay_gym.model.links import Links
from relay_gym.scenario import Scenario, scenario_of
from relay_gym.tasks.actions import action_space, check_action
from relay_gym.tasks.observations import observation_space


class RelayVecEnv(VecEnv):
    """`num_envs` copies of an environment for Stable-Baselines3, stepped as arrays.

    `scenario` is a `Scenario`, or an environment to take it from. It does not render.
    """

    played: Links  # the realizations of the last step

    def __init__(
        self, scenario: Scenario | Any, num_envs: int = 1, *, seed: int | None = None
    ) -> None:
        self.scenario, self.render_mode = scenario_of(scenario), None
        self._episodes = Episodes(self.scenario, num_envs)
        self.np_random = np.random.default_rng(seed)
        case = (self.scenario.csi, self.scenario.n)
        super().__init__(num_envs, observation_space(*case), action_space(*case))
        self._action_shape = (num_envs, *action_space(*case).shape)

    def reset(self) -> Array:
        if self._seeds[0] is not None:
            self.np_random = np.random.default_rng(self._seeds[0])
        first = None
        if any(self._options):
            if not all(self._options):
                raise ValueError("set_options must give g and h for every environment, or for none")
            rows = {key: [each.get(key) for each in self._options] for key in self._options[0]}
            first = self._episodes.first_realization(rows)
        self._episodes.start(self.np_random, first=first)
        self._reset_seeds()
        self._reset_options()
        return self._episodes.observation.copy()

    def step_async(self, actions: Array) -> None:
        if not self._episodes.started:
            raise ResetNeeded("Call reset() before step()")
        self._actions = check_action(actions, self._action_shape)

    def step_wait(self) -> VecEnvStepReturn:
        episodes = self._episodes
        self.played, outcome = episodes.links, episodes.play(self._actions)
        ended = episodes.advance(self.np_random)
        infos = [
            {
                "sum_rate": total,
                "rates": rates,
                "alpha": alpha,
                "beta": beta,
                "pairing": pairing,
                "TimeLimit.truncated": False,
            }
            for total, rates, alpha, beta, pairing in zip(
                outcome.sum_rate.tolist(), *outcome[1:], strict=True
            )
        ]
        if ended.all():  # episodes have one length, so they end together
            for info, observation in zip(infos, episodes.observation, strict=True):
                info["terminal_observation"] = observation
            episodes.start(self.np_random)
        return episodes.observation.copy(), outcome.sum_rate.astype(np.float32), ended, infos

    def close(self) -> None:
        pass

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise AttributeError(f"cannot set {attr_name}: the copies share one frozen scenario")

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        raise AttributeError(f"cannot call {method_name}: there are no single environments inside")

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
