"""PPO in which each link has its own advantage and probability ratio.

An action does not affect the next channel, so a rollout is one step, and the advantage needs no
critic: it is the gain over the mean action, replayed on the same channel. That replay is a use
of the model.
"""

from pkgutil import resolve_name

import torch

from agents.learners.model_based import ModelBased
from agents.learners.steps import ascend, clipped_gain


class PPOLearner(ModelBased):
    def _update(self, progress: float) -> None:
        """One rollout, and one epoch of two minibatches."""
        batch = self._batch(self.batch_steps)
        half = len(batch.inputs) // 2
        # The first minibatch meets the weights that acted, so one pass serves for both.
        first_mean = self.actor(batch.inputs[:half])
        with torch.no_grad():
            old_mean = torch.cat([first_mean, self.actor(batch.inputs[half:])])
        noise = self._spread(old_mean, progress)
        action = old_mean + noise * torch.randn_like(old_mean)
        played = (each.clamp(-1, 1).cpu().numpy() for each in (action, old_mean))
        advantages = resolve_name(self.learning.model).advantages(batch, *played)
        advantage = batch.tensor(advantages / (advantages.std() or 1))
        for rows in (slice(half), slice(half, None)):
            mean = self.actor(batch.inputs[rows]) if rows.start else first_mean
            gain = clipped_gain(action[rows], mean, old_mean[rows], noise[rows], advantage[rows])
            ascend(self.model.policy.optimizer, gain, self.model.max_grad_norm)
