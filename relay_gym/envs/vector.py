"""The native vector environment behind `gym.make_vec`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from relay_gym.common.arrays import Array
from relay_gym.common.checks import check_choice, check_integer
from relay_gym.envs.base import RENDER_FPS, BaseEnv, assign_shared
from relay_gym.envs.episodes import Episodes, Randomness
from relay_gym.envs.keywords import check_step_limit, scenario_from
from relay_gym.model.links import Outcome

Seeds = int | Sequence[int | None] | None


class RelayVectorEnv(BaseEnv, VectorEnv):
    """`num_envs` copies of `RelayEnv`, stepped as arrays, with `SyncVectorEnv`'s results.

    All copies draw from one generator, unless `reset` is given a list of seeds. With one-step
    episodes the default `autoreset_mode`, NEXT_STEP, spends every other step on a reset;
    SAME_STEP does not. Each `group_size` copies in a row share every draw.
    """

    metadata = {"render_modes": ["rgb_array", "ansi"], "render_fps": RENDER_FPS}  # noqa: RUF012
    metadata |= {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        group_size: int = 1,
        **keywords: Any,
    ) -> None:
        scenario = scenario_from(keywords, render_mode, self.metadata["render_modes"])
        self.autoreset_mode = _autoreset_mode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self._max_episode_steps = check_step_limit(max_episode_steps)
        self._attach(Episodes(scenario, num_envs, group_size), render_mode)
        self.num_envs = self._episodes.count
        self.single_action_space = scenario.task_model.action_space()
        self.single_observation_space = scenario.task_model.observation_space()
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._ended = np.zeros(self.num_envs, dtype=bool)
        self._generators: list[np.random.Generator] = []  # one per group, after a list of seeds

    def reset(
        self, *, seed: Seeds = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Begin new episodes: in every copy, or in those of `options["reset_mask"]`."""
        options = dict(options or {})
        mask = self._reset_mask(options.pop("reset_mask", None))
        given = self._episodes.given(options)
        if isinstance(seed, Sequence | np.ndarray):
            self._seed_each(seed, mask)
        elif seed is not None:
            super().reset(seed=seed)
            self._generators = []
        self._episodes.start(self._randomness, mask, given)
        self._ended[slice(None) if mask is None else mask] = False
        self._viewer.record(self._episodes, None, mask)
        return self._episodes.observe(), {}

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Play one action in each copy, and reset those that `autoreset_mode` says to."""
        episodes, rng = self._episodes, self._randomness
        if not episodes.started:
            raise ResetNeeded("Call reset() before step()")
        actions = episodes.check(actions, (self.num_envs,))
        if self.autoreset_mode is AutoresetMode.DISABLED and self._ended.any():
            raise ResetNeeded("An episode has ended: call reset(options={'reset_mask': ...})")

        # Counted, since `any` and `all` take several times as long as `count_nonzero`.
        playing, waiting = ~self._ended, np.count_nonzero(self._ended)
        terminated, truncated = np.zeros(self.num_envs, bool), np.zeros(self.num_envs, bool)
        if waiting == self.num_envs:
            self._ended = terminated.copy()
            episodes.start(rng)
            return episodes.observe(), np.zeros(self.num_envs), terminated, truncated, {}

        mask = playing if waiting else None
        outcome = episodes.play(actions)
        self._viewer.record(episodes, outcome, mask)
        if self._max_episode_steps:
            truncated = playing & (episodes.steps + 1 >= self._max_episode_steps)
        terminated = episodes.advance(rng, outcome, mask)

        ended = terminated | truncated
        if self.autoreset_mode is AutoresetMode.SAME_STEP and np.count_nonzero(ended):
            restarting, info = ended, _final_info(outcome, episodes.observe(), ended)
        else:
            restarting, self._ended, info = self._ended, ended, _info(outcome, playing)
        if restarts := np.count_nonzero(restarting):
            episodes.start(rng, None if restarts == self.num_envs else restarting)
        return episodes.observe(), outcome.sum_rate * playing, terminated, truncated, info

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return (getattr(self, name),) * self.num_envs

    def set_attr(self, name: str, values: Any) -> None:
        """Set the scenario, or one of its keywords, for all copies."""
        if isinstance(values, list | tuple):
            if len(values) != self.num_envs or any(each != values[0] for each in values):
                raise ValueError(f"the copies share one {name}, so give {self.num_envs} equal ones")
            values = values[0]
        assign_shared(self, name, values)

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode is None:
            return None
        return tuple(self._viewer.render(index) for index in range(self.num_envs))

    @property
    def np_random(self) -> np.random.Generator:
        return super().np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._np_random, self._np_random_seed, self._generators = generator, -1, []

    @property
    def _randomness(self) -> Randomness:
        return self._generators or self.np_random

    def _seed_each(self, seeds: Sequence[int | None] | Array, mask: Array | None) -> None:
        if (given := len(seeds)) != self.num_envs:
            raise ValueError(f"seed must hold one seed per copy ({self.num_envs}), got {given}")
        checked = [None if seed is None else check_integer("seed", seed, 0) for seed in seeds]
        chosen = {
            group: seeding.np_random(seed)[0]
            for group, seed in enumerate(self._episodes.by_group("seed", np.array(checked, object)))
            if seed is not None and (mask is None or mask[group * self.group_size])
        }
        if chosen:
            others = self._generators or self.np_random.spawn(self.num_envs // self.group_size)
            self._generators = [chosen.get(row, other) for row, other in enumerate(others)]

    def _reset_mask(self, mask: Any) -> Array | None:
        if mask is None:
            return None
        mask = np.asarray(mask)
        if mask.dtype != bool or mask.shape != (self.num_envs,) or not mask.any():
            raise ValueError(f"reset_mask must be {self.num_envs} booleans, at least one true")
        if self._episodes.by_group("reset_mask", mask).all():
            return None
        if not self._episodes.started:
            raise ResetNeeded("The first reset() must reset every environment")
        return mask


def _autoreset_mode(mode: AutoresetMode | str) -> AutoresetMode:
    if isinstance(mode, AutoresetMode):
        return mode
    modes = {key: each for each in AutoresetMode for key in (each.name, each.value)}
    check_choice("autoreset_mode", mode, modes)
    return modes[mode]


def _info(outcome: Outcome, mask: Array) -> dict[str, Any]:
    """Gymnasium's layout: zeros outside the mask, which stands under each `_key`."""
    info, everyone = {}, np.count_nonzero(mask) == len(mask)
    for key, values in outcome.info().items():
        info[key] = values if everyone else (values.T * mask).T
        info[f"_{key}"] = mask.copy()
    return info


def _final_info(outcome: Outcome, observation: Array, ended: Array) -> dict[str, Any]:
    final_obs = np.fromiter(observation, dtype=object, count=len(ended))
    info = {}
    if np.count_nonzero(ended) < len(ended):
        final_obs[~ended], info = None, _info(outcome, ~ended)
    info |= {"final_obs": final_obs, "_final_obs": ended.copy()}
    return info | {"final_info": _info(outcome, ended), "_final_info": ended.copy()}
