"""What the model-based learners train on."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from agents.agent import Actor
from agents.networks.memory import Remembering
from relay_gym.common.arrays import Array
from relay_gym.model.links import Links
from relay_gym.model.sampling import draw_independent
from relay_gym.tasks.base import Task
from relay_gym.tasks.fixed_episodes import FixedEpisodes


class Batch(NamedTuple):
    """Realizations whose actions do not affect each other."""

    task: Task
    links: Links
    inputs: Tensor  # for the actor

    @classmethod
    def drawn(cls, task: Task, actor: Actor, rng: np.random.Generator, count: int) -> "Batch":
        """About `count` steps: independent ones, or whole episodes for an actor that remembers."""
        steps = task.settings.episode_length if isinstance(actor, Remembering) else 1
        if steps > 1:
            links = FixedEpisodes.drawn(task, rng, max(1, count // steps)).links
        else:
            links = task.pair(draw_independent(task.settings, rng, count))
        return cls(task, links, inputs_for(actor, task.observe(links, None), steps))

    def tensor(self, values: Array) -> Tensor:
        return torch.tensor(values, dtype=self.inputs.dtype, device=self.inputs.device)

    def replay(self, action: Array) -> tuple[Array, Array]:
        """The shares and rates that actions in the box would earn."""
        return self.task.rates_of(self.links, self.task.decode(self.links, None, action))


def inputs_for(actor: Actor, observations: Array, steps: int) -> Tensor:
    """The actor's inputs for episodes of `steps`, one after another."""
    inputs = torch.as_tensor(observations, device=next(actor.parameters()).device)
    if not isinstance(actor, Remembering):
        return inputs
    return actor.recall(inputs.unflatten(0, (-1, steps)), None)[0].flatten(0, 1)


def relative(gain: Tensor, rates: Tensor) -> Tensor:
    """The mean gain over the mean rate, which makes a step independent of the SNR."""
    return (gain / rates.detach().mean().clamp(min=1e-30)).mean()
