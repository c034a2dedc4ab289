"""What the training loop needs of an algorithm."""

import abc

import numpy as np
import torch

from agents.agent import Actor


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
