"""What `direct` and `ppo` share: they draw channels themselves, and train the actor alone."""

import abc
import math

from agents.learners.batch import Batch
from agents.learners.stock_ppo import PPOModel


class ModelBased(PPOModel):
    def _learn(self, steps: int, progress: float) -> None:
        for _ in range(steps // self.batch_steps):
            self._update(progress)

    @abc.abstractmethod
    def _update(self, progress: float) -> None:
        """Train on `batch_steps` fresh steps."""

    def _batch(self, count: int) -> Batch:
        return Batch.drawn(self.scenario.rules, self.env.np_random, count, self.model.device)

    def rest(self) -> None:
        super().rest()
        self.model.policy.log_std.data.fill_(math.log(self.offering.noise[1]))
