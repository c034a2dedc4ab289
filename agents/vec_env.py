"""A Stable-Baselines3 `VecEnv` on the batched core."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from relay_gym.common.arrays import Array
from relay_gym.common.settings import DefaultInt
from relay_gym.envs.base import RENDER_FPS, BaseEnv, assign_shared
from relay_gym.envs.episodes import Episodes
from relay_gym.envs.layers import layers, shared_scenario, step_limit, wrapper_names
from relay_gym.model.links import Outcome
from relay_gym.scenario import Scenario

_ONE = DefaultInt(1)


class RelayVecEnv(BaseEnv, VecEnv):
    """Copies of an environment for Stable-Baselines3, stepped as arrays.

    Args:
        scenario: A `Scenario`, an id, or an environment without wrappers. An environment also
            gives its step limit and its `rgb_array` rendering.
        num_envs: How many copies. If left out, as many as a given vector environment has.
        seed: Of the channels and harvests.
        group_size: How many copies in a row share every draw. If left out, as many as in a given
            vector environment.
    """

    def __init__(
        self,
        scenario: Scenario | Any,
        num_envs: int = _ONE,
        *,
        seed: int | None = None,
        group_size: int = _ONE,
    ) -> None:
        source, scenario = scenario, shared_scenario(scenario)
        self._max_episode_steps = None
        if not isinstance(source, Scenario | str):
            _refuse_wrappers(source)
            self._max_episode_steps = step_limit(source)
        count = getattr(source, "num_envs", 1) if num_envs is _ONE else num_envs
        if group_size is _ONE:
            group_size = getattr(getattr(source, "unwrapped", None), "group_size", 1)
        pictures = getattr(source, "render_mode", None) == "rgb_array"
        self._attach(Episodes(scenario, count, group_size), "rgb_array" if pictures else None)
        for base in (each for each in layers(source) if isinstance(each, BaseEnv)):
            self._episodes.on_step = base._episodes.on_step
        self.np_random = np.random.default_rng(seed)
        task = scenario.task_model
        super().__init__(self._episodes.count, task.observation_space(), task.action_space())
        self.metadata: dict[str, Any] = {"render_modes": ["rgb_array"], "render_fps": RENDER_FPS}
        self._returns, self._began = np.zeros(self.num_envs), time.time()

    def reset(self) -> Array:
        if self._seeds[0] is not None:
            self.np_random = np.random.default_rng(self._seeds[0])
        options = None
        if any(self._options):
            if any(each.keys() != self._options[0].keys() for each in self._options):
                raise ValueError("set_options must give the same keys for every environment")
            options = {key: [each[key] for each in self._options] for key in self._options[0]}
        self._episodes.start(self.np_random, given=self._episodes.given(options))
        self._viewer.record(self._episodes, None)
        self._returns = np.zeros(self.num_envs)
        self._reset_seeds()
        self._reset_options()
        return self._episodes.observe()

    def step_async(self, actions: Array) -> None:
        if not self._episodes.started:
            raise ResetNeeded("Call reset() before step()")
        self._actions = self._episodes.check(actions, (self.num_envs,))

    def step_wait(self) -> VecEnvStepReturn:
        episodes = self._episodes
        outcome, length = episodes.play(self._actions), int(episodes.steps[0]) + 1
        self._viewer.record(episodes, outcome)
        self._returns = self._returns + outcome.sum_rate
        # Episodes have one length, so they end together.
        terminated = bool(episodes.advance(self.np_random, outcome).all())
        truncated = not terminated and length == self._max_episode_steps
        infos = _infos(outcome, truncated)
        if terminated or truncated:
            seconds = round(time.time() - self._began, 6)
            totals = self._returns.tolist()
            for info, last, total in zip(infos, episodes.observe(), totals, strict=True):
                info["terminal_observation"] = last
                info["episode"] = {"r": total, "l": length, "t": seconds}
            episodes.start(self.np_random)
            self._returns = np.zeros(self.num_envs)
        ended = np.full(self.num_envs, terminated or truncated)
        return episodes.observe(), outcome.sum_rate.astype(np.float32), ended, infos

    def get_images(self) -> list[Array | None]:
        return [self._viewer.render(row) for row in range(self.num_envs)]

    def close(self) -> None:
        pass

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise ValueError(f"the copies share one {attr_name}, so leave indices out")
        assign_shared(self, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        # How Stable-Baselines3's manual reaches inside, with Gymnasium's names for the arguments.
        methods: dict[str, Callable[..., Any]] = {
            "get_wrapper_attr": lambda name: getattr(self, name),
            "has_wrapper_attr": lambda name: hasattr(self, name),
            "set_wrapper_attr": lambda name, value, *, force=True: self._set(name, value, indices),
        }
        if method_name not in methods:
            raise AttributeError(f"cannot call {method_name}: there are no single environments")
        return [methods[method_name](*args, **keywords)] * len(list(self._get_indices(indices)))

    def _set(self, name: str, value: Any, indices: VecEnvIndices) -> bool:
        self.set_attr(name, value, indices)
        return True

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


def _refuse_wrappers(env: Any) -> None:
    writers = (x for x in layers(env) if any(map(vars(x).get, ("results_writer", "video_folder"))))
    if names := [*wrapper_names(env), *(type(each).__name__ for each in writers)]:
        raise ValueError(
            f"RelayVecEnv steps arrays, so it cannot run {', '.join(names)}. Wrap the RelayVecEnv "
            "in Stable-Baselines3's vector wrappers, or put your environments in a DummyVecEnv"
        )


def _infos(outcome: Outcome, truncated: bool) -> list[dict[str, Any]]:
    columns: dict[str, Any] = {**outcome.info(), "sum_rate": outcome.sum_rate.tolist()}
    columns["TimeLimit.truncated"] = [truncated] * len(outcome.sum_rate)
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
