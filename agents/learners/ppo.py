"""PPO in which each link has its own advantage and probability ratio.

An action does not affect the next channel, so a rollout is one step, and the advantage needs no
critic: it is the gain over the mean action, replayed on the same channel. That replay is a use
of the model.
"""

from pkgutil import resolve_name

import torch
from torch import Tensor

from agents.learners.batch import Batch
from agents.learners.model_based import ModelBased
from agents.learners.steps import ascend, clipped_gain
from relay_gym.common.arrays import Array


class PPOLearner(ModelBased):
    def _update(self, progress: float) -> None:
        """One rollout, and one epoch of two minibatches."""
        batch = self._batch(self.batch_steps)
        half = len(batch.inputs) // 2
        # The first minibatch meets the weights that acted, so one pass serves for both.
        first_mean = self._means(batch.inputs[:half])
        with torch.no_grad():
            old_mean = torch.cat([first_mean, self._means(batch.inputs[half:])])
        noise = self._spread(old_mean, progress)
        action = old_mean + noise * torch.randn_like(old_mean)
        advantages = self._advantages(batch, action.detach(), old_mean)
        advantage = batch.tensor(advantages / (advantages.std() or 1))
        for rows in (slice(half), slice(half, None)):
            mean = self._means(batch.inputs[rows]) if rows.start else first_mean
            gain = clipped_gain(action[rows], mean, old_mean[rows], noise[rows], advantage[rows])
            ascend(self.model.policy.optimizer, gain, self.model.max_grad_norm)

    def _means(self, inputs: Tensor) -> Tensor:
        """What it explores around, `[M, blocks * N]`."""
        return self.actor(inputs)

    def _advantages(self, batch: Batch, tried: Tensor, usual: Tensor) -> Array:
        played = (each.clamp(-1, 1).cpu().numpy() for each in (tried, usual))
        return resolve_name(self.learning.model).advantages(batch, *played)
