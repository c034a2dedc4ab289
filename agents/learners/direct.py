"""Gradient ascent on the sum rate itself, using the model of the link instead of rewards."""

from pkgutil import resolve_name

import numpy as np
from torch import Tensor

from agents.agent import Actor
from agents.learners.batch import Batch
from agents.learners.model_based import ModelBased
from agents.learners.steps import ascend
from agents.registry import learning
from relay_gym.scenario import Scenario


class DirectLearner(ModelBased):
    def _update(self, progress: float) -> None:
        arguments = self.scenario, self.actor, self.env.np_random, self.batch_steps, progress
        ascend(self.model.policy.optimizer, resolve_name(self.learning.gain)(*arguments))


def gain(
    scenario: Scenario, actor: Actor, rng: np.random.Generator, steps: int, progress: float
) -> Tensor:
    """A number whose gradient is that of the mean rate on `steps` new realizations."""
    batch = Batch.drawn(scenario.task_model, actor, rng, steps)
    return resolve_name(learning(batch.task.name).model).objective(
        batch, actor(batch.inputs), progress
    )
