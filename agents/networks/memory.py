"""An actor's memory: running means of a signal, at several speeds.

The means have no weights of their own, so an episode's inputs can be made before any gradient is
taken, and a step costs no more to train on than without memory.
"""

from typing import ClassVar

import torch
from torch import Tensor

from agents.networks.actor import DeepSetsActor


class Remembering(DeepSetsActor):
    """Its inputs are the observation, the steps seen, the last step's signal, and each mean."""

    kind = "set with memory"
    rates: ClassVar[tuple[float, ...]]  # how far each mean moves towards a new signal

    def signal(self, observation: Tensor) -> Tensor:
        """What is worth remembering of observations `[M, ...]`: `[M, S]`."""
        raise NotImplementedError

    def recall(self, observations: Tensor, memory: Tensor | None) -> tuple[Tensor, Tensor]:
        """The inputs for consecutive `observations` `[M, T, ...]`, and the memory after them.

        A memory holds the steps seen, the newest signal and each mean. Zeros start an episode.
        """
        count, steps = observations.shape[:2]
        signals = self.signal(observations.flatten(0, 1)).reshape(count, steps, 1, -1)
        size = 1 + (1 + len(self.rates)) * signals.shape[-1]
        memory = observations.new_zeros(count, size) if memory is None else memory
        if memory.shape != (count, size):
            raise ValueError(f"state must be what predict last returned, of shape {(count, size)}")
        seen, means = memory[:, :1], memory[:, 1:].reshape(count, 1 + len(self.rates), -1)
        rates, recalled = observations.new_tensor((1.0, *self.rates))[:, None], []
        for signal in signals.unbind(dim=1):
            last = torch.where(seen[..., None] > 0, means[:, :1], signal)
            seen = seen + 1
            weight = torch.maximum(rates, 1 / seen[..., None])
            means = (1 - weight) * means + weight * signal
            recalled.append(torch.cat([seen, last[:, 0], means[:, 1:].flatten(1)], dim=1))
        inputs = torch.cat([observations, torch.stack(recalled, dim=1)], dim=-1)
        return inputs, torch.cat([seen, means.flatten(1)], dim=1)
