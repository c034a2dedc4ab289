"""The native vector environment behind `gym.make_vec`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from relay_gym.common.arrays import Array
from relay_gym.common.checks import check_choice
from relay_gym.envs.episodes import Episodes
from relay_gym.envs.keywords import scenario_from
from relay_gym.envs.rendering import RENDER_FPS, Viewer
from relay_gym.model.links import Outcome
from relay_gym.tasks.actions import action_space, check_action
from relay_gym.tasks.observations import observation_space


class RelayVectorEnv(VectorEnv):
    """`num_envs` copies of `RelayEnv`, stepped as arrays, with `SyncVectorEnv`'s results.

    All copies draw from one generator. With one-step episodes the default `autoreset_mode`,
    NEXT_STEP, spends every other step on a reset; SAME_STEP does not.
    """

    metadata = {  # noqa: RUF012
        "render_modes": ["rgb_array", "ansi"],
        "render_fps": RENDER_FPS,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **keywords: Any,
    ) -> None:
        self.scenario = scenario_from(keywords, render_mode, self.metadata["render_modes"])
        self.autoreset_mode = _autoreset_mode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.render_mode = render_mode
        self._episodes = Episodes(self.scenario, num_envs)
        self.num_envs = self._episodes.count
        self.single_action_space = action_space(self.scenario.csi, self.scenario.n)
        self.single_observation_space = observation_space(self.scenario.csi, self.scenario.n)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._action_shape = (self.num_envs, *self.single_action_space.shape)
        self._viewer = Viewer(self.scenario, render_mode)
        self._ended = np.zeros(self.num_envs, dtype=bool)

    def reset(
        self, *, seed: int | Sequence[int] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        options = dict(options or {})
        mask = self._reset_mask(options.pop("reset_mask", None))
        first = self._episodes.first_realization(options)
        if isinstance(seed, Sequence):
            given = [entry for entry in seed if entry is not None]
            seed = int(np.random.SeedSequence(given).generate_state(1)[0]) if given else None
        super().reset(seed=seed)
        self._episodes.start(self.np_random, mask, first)
        self._ended[slice(None) if mask is None else mask] = False
        self._viewer.record(self._episodes.links, None)
        return self._episodes.observation.copy(), {}

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        episodes, rng = self._episodes, self.np_random
        if not episodes.started:
            raise ResetNeeded("Call reset() before step()")
        actions = check_action(actions, self._action_shape)
        playing, truncated = ~self._ended, np.zeros(self.num_envs, dtype=bool)
        if self.autoreset_mode is AutoresetMode.DISABLED and self._ended.any():
            raise ResetNeeded("An episode has ended: call reset(options={'reset_mask': ...})")

        rewards, info = np.zeros(self.num_envs), dict[str, Any]()
        if playing.any():
            outcome = episodes.play(actions)
            self._viewer.record(episodes.links, outcome)
            info = _info(outcome, playing)
            rewards = info["sum_rate"].copy()
        terminated = episodes.advance(rng, playing)

        if self.autoreset_mode is not AutoresetMode.SAME_STEP:
            restarting, self._ended = self._ended, terminated.copy()
        else:
            restarting = terminated
            if terminated.any():
                info = _final_info(outcome, episodes.observation, terminated)
        if restarting.any():
            episodes.start(rng, None if restarting.all() else restarting)
        return episodes.observation.copy(), rewards, terminated, truncated, info

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode is None:
            return None
        return tuple(self._viewer.render(index) for index in range(self.num_envs))

    def _reset_mask(self, mask: Any) -> Array | None:
        if mask is None:
            return None
        mask = np.asarray(mask)
        if mask.dtype != bool or mask.shape != (self.num_envs,) or not mask.any():
            raise ValueError(f"reset_mask must be {self.num_envs} booleans, at least one true")
        if mask.all():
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
    info, everyone = {}, mask.all()
    for key, values in outcome._asdict().items():
        info[key] = values if everyone else (values.T * mask).T
        info[f"_{key}"] = mask.copy()
    return info


def _final_info(outcome: Outcome, observation: Array, ended: Array) -> dict[str, Any]:
    final_obs = np.fromiter(observation, dtype=object, count=len(ended))
    if not ended.all():
        final_obs[~ended] = None
    return {
        **({} if ended.all() else _info(outcome, ~ended)),
        "final_obs": final_obs,
        "_final_obs": ended.copy(),
        "final_info": _info(outcome, ended),
        "_final_info": ended.copy(),
    }
