"""What `direct` and `ppo` share: they draw channels themselves, and train the actor alone."""

import abc
from pkgutil import resolve_name

import torch

from agents.learners.batch import Batch
from agents.learners.ppo_model import PPOModel
from agents.learners.steps import ADAM, anneal


class ModelBased(PPOModel):
    fewest_episodes = 2  # in a batch, where it plays whole ones

    def _build(self) -> None:
        super()._build()
        self.batch_steps = max(4, self.rows)
        if self.settings.memory or self.settings.decentralized:
            own, policy = self.learning, self.model.policy
            network = own.memory_network if self.settings.memory else own.team_network
            assert network
            sizes = self.hyper.width, self.hyper.depth
            actor = resolve_name(network)(*sizes, self.scenario.protocol.balanced)
            actor.observe_in(self.scenario.task_model.observation_layout.blocks)
            self.actor = policy.action_net = actor.to(policy.device)
            policy.optimizer = torch.optim.Adam(policy.parameters(), **ADAM)
        if self.settings.memory or self.scenario.task_model.stateful:
            steps = self.fewest_episodes * self.scenario.episode_length
            self.batch_steps = steps * max(1, round(self.batch_steps / steps))

    def _learn(self, steps: int, progress: float) -> None:
        for _ in range(steps // self.batch_steps):
            self._update(progress)

    @abc.abstractmethod
    def _update(self, progress: float) -> None:
        """Train on `batch_steps` fresh steps."""

    def _batch(self, count: int) -> Batch:
        return Batch.drawn(self.scenario.task_model, self.actor, self.env.np_random, count)

    def _spread(self, mean: torch.Tensor, progress: float) -> torch.Tensor:
        """The standard deviation with which to explore each entry of an action."""
        noise = anneal(*self.hyper.noise, progress)
        size = mean.clamp(-1, 1) + 1.02  # a flat network's mean may leave the box
        return noise * (size if self.hyper.relative_noise else torch.ones_like(mean))

    def rest(self) -> None:
        super().rest()
        self._explore(self.hyper.noise[1])
