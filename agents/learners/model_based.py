"""What `direct` and `ppo` share: they draw channels themselves, and train the actor alone."""

import abc

import torch

from agents.learners.batch import Batch
from agents.learners.ppo_model import PPOModel
from agents.learners.steps import ADAM
from agents.registry import resolve


class ModelBased(PPOModel):
    def _build(self) -> None:
        super()._build()
        self.batch_steps = max(4, self.links_per_step // self.scenario.n)
        if self.settings.memory:
            assert self.learning.memory_network
            policy = self.model.policy
            self.actor = policy.action_net = resolve(self.learning.memory_network)().to(
                policy.device
            )
            policy.optimizer = torch.optim.Adam(policy.parameters(), **ADAM)
            self._round_to_episodes(least=2)

    def _round_to_episodes(self, least: int) -> None:
        """Make a batch a multiple of `least` episodes."""
        steps = least * self.scenario.episode_length
        self.batch_steps = steps * max(1, round(self.batch_steps / steps))

    def _learn(self, steps: int, progress: float) -> None:
        for _ in range(steps // self.batch_steps):
            self._update(progress)

    @abc.abstractmethod
    def _update(self, progress: float) -> None:
        """Train on `batch_steps` fresh steps."""

    def _batch(self, count: int) -> Batch:
        return Batch.drawn(self.scenario.task_model, self.actor, self.env.np_random, count)

    def rest(self) -> None:
        super().rest()
        self._explore(self.learning.noise[1])
