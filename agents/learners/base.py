"""What the training loop needs of an algorithm."""

import abc
from typing import ClassVar

import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger

from agents.agent import Actor
from agents.learners.steps import seed_libraries
from agents.registry import learning
from agents.settings import TrainSettings
from agents.vec_env import RelayVecEnv
from relay_gym.scenario import Scenario

# What model.zip keeps. Training on at the peak rate would undo what was learned.
_RESTING_RATE = 1e-5


class Learner(abc.ABC):
    """A Stable-Baselines3 model, and the way to improve it.

    Budgets count links, not realizations, so that training takes about as long at every N.
    """

    links_per_step: ClassVar[int]  # in one step of the vector environment
    default_links: ClassVar[int]  # in a whole run
    learning_rate: float
    # A flat network needs smaller steps than the set network, whose gradient averages links.
    flat_step: ClassVar[float] = 0.2
    fewer_copies: ClassVar[int] = 16  # by this factor, where each copy plays whole episodes

    model: BaseAlgorithm
    actor: Actor  # the deterministic policy; it shares the model's weights

    def __init__(self, scenario: Scenario, settings: TrainSettings) -> None:
        self.scenario, self.settings, self.is_set = scenario, settings, settings.policy == "set"
        self.learning = learning(scenario.task_model.name)
        # Where rewards are delayed, a few copies play a whole episode each.
        span = scenario.episode_length if self.learning.discount else 1
        self.env = RelayVecEnv(
            scenario, max(4, self.links_per_step // scenario.n // min(span, self.fewer_copies))
        )
        self.batch_steps = self.env.num_envs * span  # the fewest steps that it can train for
        self._build()
        self.model.set_logger(Logger(None, []))

    @abc.abstractmethod
    def _build(self) -> None:
        """Set `model` and `actor`."""

    @abc.abstractmethod
    def optimizers(self) -> list[torch.optim.Optimizer]: ...

    @abc.abstractmethod
    def _learn(self, steps: int, progress: float) -> None: ...

    def weights(self) -> torch.nn.Module:
        """All that a checkpoint must hold."""
        return self.model.policy

    def advance(self, steps: int, progress: float, rng: np.random.Generator) -> None:
        """Train for `steps` with the schedules held at `progress`, from 0 to 1.

        All else starts afresh from `rng`, so weights and optimizers are a complete checkpoint.
        """
        seed_libraries(rng)
        self.env.np_random = rng
        self._set_rate(self.learning_rate * (1 - progress) * (1 if self.is_set else self.flat_step))
        self._learn(steps, progress)

    def rest(self) -> None:
        """Give the model settings under which `learn` is safe, on one environment or many."""
        self.model.learning_rate = _RESTING_RATE
        self._set_rate(_RESTING_RATE)

    def _set_rate(self, rate: float) -> None:
        self.model.lr_schedule = lambda _: rate
        for optimizer in self.optimizers():
            optimizer.param_groups[0]["lr"] = rate
