"""What `direct` and `ppo` share: a vector environment that an actor plays, with its memory."""

import abc
import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from agents.agent import Actor
from agents.hyperparameters import Hyperparameters
from agents.learners.library import ADAM, PPOModel
from agents.networks.actor import Remembering
from agents.registry import Spaces, networks_for
from relay_gym import Scenario

_FEWEST_BATCHES = 16  # of whole episodes, in a budget that allows it
_RESTING_NOISE = 0.03  # of model.zip's actions


class Rollouts(abc.ABC):
    """A rollout is an episode where an action affects later steps, and else one step."""

    env: Any  # resets in the same step
    _memory: Tensor

    def __init__(
        self, scenario: Scenario, hyper: Hyperparameters, copies: int, device: Any
    ) -> None:
        self.hyper, self.spaces, self.device = hyper, Spaces.of(scenario), device
        self.env = self._make(scenario, copies)

    @abc.abstractmethod
    def _make(self, scenario: Scenario, copies: int) -> Any: ...

    @abc.abstractmethod
    def gain(self, actor: Actor, progress: float) -> Tensor:
        """Play a rollout, and return a number whose gradient is that of its mean rate."""

    def restart(self, rng: np.random.Generator) -> None:
        self.env.np_random, self._step = rng, 0
        self._observation, _ = self.env.reset()

    def inputs(self, actor: Actor, rows: slice = slice(None)) -> Tensor:
        """The actor's for the current observation of `rows`."""
        observation = torch.as_tensor(self._observation[rows], device=self.device)
        if not isinstance(actor, Remembering):
            return observation
        inputs, self._memory = actor.recall(observation, self._memory if self._step else None)
        return inputs

    def _play(self, action: Any) -> tuple[Any, dict[str, Any]]:
        """The rewards and the `info`. All copies' episodes end together."""
        self._observation, rewards, ended, _, info = self.env.step(action)
        self._step = 0 if ended[0] else self._step + 1
        return rewards, info.get("final_info", info)


class RolloutLearner(PPOModel):
    """Trains the actor of a Stable-Baselines3 model in a loop of its own."""

    rollouts_class: type[Rollouts]

    def _build(self) -> None:
        super()._build()
        policy, settings, steps = self.model.policy, self.settings, self.scenario.episode_length
        if settings.memory or settings.decentralized:
            networks = networks_for(self.spaces.task)
            network = networks.with_memory if settings.memory else networks.team
            sizes: Any = self.hyper.width, self.hyper.depth, self.spaces.balanced
            assert network
            actor = network(*sizes)
            actor.observe_in(self.spaces.observation_blocks)
            self.actor = policy.action_net = actor.to(policy.device)
            policy.optimizer = torch.optim.Adam(policy.parameters(), **ADAM)
        copies = self.rows // self.spaces.horizon
        if steps > self.spaces.horizon:
            copies = min(copies, (settings.timesteps or 0) // (steps * _FEWEST_BATCHES))
        group = self.hyper.group_size
        copies = group * max(math.ceil(4 / group), round(copies / group))
        self.rollouts = self.rollouts_class(self.scenario, self.hyper, copies, policy.device)
        self.batch_steps = copies * steps

    def _learn(self, steps: int, progress: float) -> None:
        self.rollouts.restart(self.env.np_random)
        for _ in range(steps // (self.rollouts.env.num_envs * self.spaces.horizon)):
            self._update(progress)

    @abc.abstractmethod
    def _update(self, progress: float) -> None:
        """Train on one rollout."""

    def rest(self) -> None:
        super().rest()
        self._explore(_RESTING_NOISE)
