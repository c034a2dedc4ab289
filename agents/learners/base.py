"""What the training loop needs of an algorithm, and the gradient step that all take."""

import abc
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.utils import set_random_seed

from agents.agent import Actor

ADAM: dict[str, Any] = {"betas": (0.9, 0.98), "eps": 1e-8, "fused": True}


class Learner(abc.ABC):
    """A network, and the way to improve it."""

    actor: Actor  # the deterministic policy
    batch_steps: int  # the fewest steps that it can train for

    @abc.abstractmethod
    def weights(self) -> torch.nn.Module:
        """All that a checkpoint must hold, beside the `optimizers`."""

    @abc.abstractmethod
    def optimizers(self) -> list[torch.optim.Optimizer]: ...

    @abc.abstractmethod
    def advance(self, steps: int, progress: float, rng: np.random.Generator) -> None:
        """Train for `steps`, from `progress` (0 to 1) on, with all randomness from `rng`."""


def seed_libraries(rng: np.random.Generator) -> None:
    set_random_seed(int(rng.integers(2**32)))


def anneal(first: float, last: float, progress: float) -> float:
    return first * (last / first) ** progress


def ascend(optimizer: torch.optim.Optimizer, gain: torch.Tensor, max_norm: float = 0.3) -> None:
    optimizer.zero_grad()
    (-gain).backward()
    torch.nn.utils.clip_grad_norm_(optimizer.param_groups[0]["params"], max_norm, foreach=True)
    optimizer.step()
