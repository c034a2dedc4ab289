"""What the training loop needs of an algorithm."""

import abc
import pkgutil
from typing import Any, ClassVar

import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import set_random_seed

from agents.networks.actors import Actor
from agents.settings import ALGORITHMS, TrainSettings
from agents.vec_env import RelayVecEnv
from relay_gym.scenario import Scenario

ADAM: dict[str, Any] = {"betas": (0.9, 0.98), "eps": 1e-8, "fused": True}


class Learner(abc.ABC):
    """A Stable-Baselines3 model, and the way to improve it.

    Budgets count links, not realizations, so that training takes about as long at every N.
    """

    links_per_step: ClassVar[int]  # in one step of the vector environment
    default_links: ClassVar[int]  # in a whole run
    learning_rate: ClassVar[float]

    model: BaseAlgorithm
    actor: Actor  # the deterministic policy; it shares the model's weights

    def __init__(self, scenario: Scenario, settings: TrainSettings) -> None:
        self.scenario, self.is_set = scenario, settings.policy == "set"
        self.env = RelayVecEnv(scenario, max(4, self.links_per_step // scenario.n))
        self._build(settings.device)
        self.model.set_logger(Logger(None, []))

    @abc.abstractmethod
    def _build(self, device: str) -> None:
        """Set `model` and `actor`."""

    @abc.abstractmethod
    def optimizers(self) -> list[torch.optim.Optimizer]: ...

    @abc.abstractmethod
    def _learn(self, steps: int, progress: float) -> None: ...

    def advance(self, steps: int, progress: float, rng: np.random.Generator) -> None:
        """Train for `steps` with the schedules held at `progress`, from 0 to 1.

        All else starts afresh from `rng`, so weights and optimizers are a complete checkpoint.
        """
        seed_libraries(rng)
        self.env.np_random = rng
        # A flat network needs smaller steps than the set network, whose gradient averages links.
        rate = self.learning_rate * (1 - progress) * (1 if self.is_set else 0.2)
        self.model.lr_schedule = lambda _: rate
        for optimizer in self.optimizers():
            optimizer.param_groups[0]["lr"] = rate
        self._learn(steps, progress)


def seed_libraries(rng: np.random.Generator) -> None:
    set_random_seed(int(rng.integers(2**32)))


def anneal(first: float, last: float, progress: float) -> float:
    return first * (last / first) ** progress


def learner_class(algo: str) -> type[Learner]:
    return pkgutil.resolve_name(f"agents.learners.{ALGORITHMS[algo].learner}")


def ascend(optimizer: torch.optim.Optimizer, gain: torch.Tensor, max_norm: float = 0.3) -> None:
    optimizer.zero_grad()
    (-gain).backward()
    torch.nn.utils.clip_grad_norm_(optimizer.param_groups[0]["params"], max_norm)
    optimizer.step()
