"""What the model-based learners train on."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from relay_gym.common.arrays import Array
from relay_gym.model.links import Links
from relay_gym.model.sampling import draw_independent
from relay_gym.tasks.base import Task


class Batch(NamedTuple):
    """Realizations whose actions do not affect each other."""

    task: Task
    links: Links
    inputs: Tensor  # for the actor

    @classmethod
    def drawn(
        cls, task: Task, rng: np.random.Generator, count: int, device: Any = "cpu"
    ) -> "Batch":
        links = task.arrange(draw_independent(task.settings, rng, count))
        return cls(task, links, torch.as_tensor(task.observe(links, None), device=device))

    def tensor(self, values: Array) -> Tensor:
        return torch.tensor(values, dtype=self.inputs.dtype, device=self.inputs.device)

    def replay(self, action: Array) -> tuple[Array, Array]:
        """The shares and rates that actions in the box would earn."""
        return self.task.earn(self.links, self.task.decode(self.links, None, action))


def relative(gain: Tensor, rates: Tensor) -> Tensor:
    """The mean gain over the mean rate, which makes a step independent of the SNR."""
    return (gain / rates.detach().mean().clamp(min=1e-30)).mean()
