"""The differentiable environment.

The vector environment draws, checks and reports as it always does. Beside it, the task plays the
same step on tensors, which gives the reward its gradient.
"""

import copy
from typing import Any

import numpy as np
import torch
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from torch import Tensor

from relay_gym.common.arrays import Array, each_array
from relay_gym.common.checks import check_number
from relay_gym.differentiable import stages
from relay_gym.envs.vector import RelayVectorEnv, Seeds
from relay_gym.model.links import Links
from relay_gym.model.physics import received_snrs, split_channels
from relay_gym.tasks.base import State
from relay_gym.tasks.source import Source


class TorchEnv(RelayVectorEnv):
    """See `relay_gym.torch_env`."""

    def __init__(self, num_envs: int, device: Any, softness: float = 0.0, **keywords: Any) -> None:
        super().__init__(num_envs, keywords.pop("autoreset_mode", "SAME_STEP"), **keywords)
        if self.autoreset_mode is not AutoresetMode.SAME_STEP:
            raise ValueError("torch_env always has autoreset_mode='SAME_STEP'; leave it out")
        if not self.scenario.task_model.differentiable:
            raise ValueError(
                f"{self.scenario.task_model.title} ({self.scenario.env_id}) has no gradient; train "
                "on shared draws instead, with gymnasium.make_vec(..., group_size=2)"
            )
        self.device, self.softness = torch.device(device), softness
        self._dtype = torch.float32 if self.device.type == "mps" else torch.float64
        self._task: Any = None  # the same task, on tensors
        self._state: State = None

    @property
    def softness(self) -> float:
        return self._softness

    @softness.setter
    def softness(self, softness: float) -> None:
        if softness and not isinstance((scenario := self.scenario).task_model, Source):
            raise ValueError(f"softness applies to the source task only, not {scenario.env_id}")
        self._softness = check_number("softness", softness, 0, 1e6)

    def reset(
        self, *, seed: Seeds = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observation, info = super().reset(seed=seed, options=each_array(_as_array, options))
        return self._begin_new(observation), info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        self._check_started()
        links, playing = self._episodes.links, self._episodes.task
        observation, _, terminated, truncated, info = super().step(plain := _as_array(actions))
        given = actions if isinstance(actions, Tensor) else torch.tensor(plain)
        action = given.to(self.device, self._dtype).clamp(-1, 1)
        full_snr = self._tensor(links.true)
        if isinstance(playing, Source):
            sent, cost = stages.offers(full_snr, action)
            if self.softness:
                rates = sent * stages.softly_forwarded(sent, cost, self.softness)
            else:
                decision = playing.decode(links, None, _as_array(action))
                rates = sent * self._tensor(playing.rates_of(links, decision)[1] > 0)
        else:
            links = Links(full_snr, self._tensor(links.seen))
            decision = self._task.decode(links, self._state, action)
            rates = self._task.rates_of(links, decision)[1]
            self._state = self._task.carry(self._state, decision)
        last = info.pop("final_obs", None)
        info = each_array(self._tensor, info)
        if last is not None:
            rows = [now if own is None else own for own, now in zip(last, observation, strict=True)]
            info["final_obs"] = self._observed(np.array(rows))
        reward = rates.sum(dim=-1).to(given.dtype if given.is_floating_point() else self._dtype)
        flags = self._tensor(terminated), self._tensor(truncated)
        return self._begin_new(observation), reward, *flags, info

    def option_rates(self, alpha: Tensor, beta: Tensor) -> Tensor:
        """A network's rates `[M, K + 1, N]` through each relay, and then through none.

        `alpha` `[M, K + 1, N]` is the source's share under each option, and `beta` `[M, K, N]` the
        relay's. They are for the step that was last observed.
        """
        self._check_started()
        scenario = self._episodes.scenario
        if not scenario.topology.relay_axis:
            raise ValueError(f"option_rates is for the network ids, and not for {scenario.env_id}")
        shape = (self.num_envs, scenario.topology.nodes, scenario.n)
        if (alpha.shape, beta.shape) != (shape, relays := (shape[0], shape[1] - 1, shape[2])):
            raise ValueError(f"alpha must have shape {shape}, and beta {relays}")
        full_snr = alpha.new_tensor(self._episodes.links.true)
        direct, added = received_snrs(scenario.protocol, full_snr, alpha[:, :-1], beta)
        alone = alpha[:, -1:] * split_channels(full_snr)[2]
        return stages.bits(torch.cat([direct + added, alone], dim=1))

    def detach(self) -> None:
        """Cut the gradient's way into earlier steps, as a `backward` in mid-episode needs."""
        self._state = each_array(Tensor.detach, self._state)

    def _check_started(self) -> None:
        if not self._episodes.started:
            raise ResetNeeded("Call reset() first")

    def _begin_new(self, observation: Array) -> Tensor:
        """Take over the state of the episodes that have just begun, and observe."""
        new = self._episodes.steps == 0
        if new.all():  # only now can a new scenario have taken effect
            self._task = copy.copy(self._episodes.task)
            self._task.stages = stages
            self._state = each_array(self._tensor, self._episodes.state)
        elif new.any():

            def mixed(fresh: Array, running: Tensor) -> Tensor:
                rows = self._tensor(new.reshape(-1, *[1] * (fresh.ndim - 1)))
                return torch.where(rows, self._tensor(fresh), running)

            self._state = each_array(mixed, self._episodes.state, self._state)
        return self._observed(observation)

    def _observed(self, observation: Array) -> Tensor:
        tensor = self._tensor(observation)
        if carried := self._task.carried_entries(self._state):
            start, values = carried
            tensor[:, start : start + values.shape[1]] = values
        return tensor

    def _tensor(self, array: Array) -> Any:
        tensor = torch.from_numpy(array if array.flags.writeable else array.copy())
        if self.device.type == "cpu":
            return tensor
        return tensor.to(self.device, self._dtype if array.dtype == float else None)


def _as_array(values: Any) -> Array:
    return values.detach().cpu().numpy() if isinstance(values, Tensor) else np.asarray(values)
