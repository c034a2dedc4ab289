"""Gradient ascent on the sum rate itself, using the model of the link instead of rewards."""

from agents.learners.model_based import ModelBased
from agents.learners.steps import ascend
from agents.registry import resolve


class DirectLearner(ModelBased):
    links_per_step = 5_120
    default_links = 8_000_000
    learning_rate = 1e-2

    def _update(self, progress: float) -> None:
        batch, objective = self._batch(self.batch_steps), resolve(self.learning.objective)
        ascend(self.model.policy.optimizer, objective(batch, self.actor(batch.inputs), progress))
