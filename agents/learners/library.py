"""The learners whose network lives in a Stable-Baselines3 model, which model.zip keeps."""

import abc
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger

from agents.hyperparameters import hyperparameters_for
from agents.learners.base import Learner
from agents.learners.steps import ADAM
from agents.registry import learning
from agents.settings import TrainSettings
from agents.vec_env import RelayVecEnv
from relay_gym.scenario import Scenario

# What model.zip keeps. Training on at the peak rate would undo what was learned.
_RESTING_RATE = 1e-5


class LibraryLearner(Learner):
    model: BaseAlgorithm

    def __init__(self, scenario: Scenario, settings: TrainSettings) -> None:
        self.scenario, self.settings, self.is_set = scenario, settings, settings.policy == "set"
        self.learning = learning(scenario.task_model.name)
        self.hyper = hyperparameters_for(scenario, settings)
        self.rows = self.hyper.links_per_batch // scenario.n_links  # realizations in a batch
        # Where rewards are delayed, a few copies play a whole episode each.
        span = scenario.episode_length if self.hyper.discount else 1
        self.env = RelayVecEnv(scenario, max(4, self.rows // min(span, self.hyper.fewer_copies)))
        self.batch_steps = self.env.num_envs * span
        self._build()
        self.model.set_logger(Logger(None, []))

    @abc.abstractmethod
    def _build(self) -> None:
        """Set `model`, and the `actor` that shares its weights."""

    @abc.abstractmethod
    def _learn(self, steps: int, progress: float) -> None:
        """With the schedules held at `progress`."""

    def weights(self) -> torch.nn.Module:
        return self.model.policy

    def advance(self, steps: int, progress: float, rng: np.random.Generator) -> None:
        self.env.np_random = rng
        self._set_rate(self.hyper.learning_rate * (1 - progress))
        self._learn(steps, progress)

    def rest(self) -> None:
        """Give the model settings under which `learn` is safe, on one environment or many."""
        self.model.learning_rate = _RESTING_RATE
        self._set_rate(_RESTING_RATE)

    def _policy_keywords(self, flat_width: int) -> dict[str, Any]:
        """`flat_width` is the library's own, for a user who sets only the depth."""
        width, depth = self.hyper.width, self.hyper.depth
        if self.is_set:
            return {"optimizer_kwargs": ADAM, "width": width, "depth": depth}
        layers = {"net_arch": [width or flat_width] * (depth or 2)} if width or depth else {}
        return {"optimizer_kwargs": ADAM, **layers}

    def _set_rate(self, rate: float) -> None:
        self.model.lr_schedule = lambda _: rate
        for optimizer in self.optimizers():
            optimizer.param_groups[0]["lr"] = rate
