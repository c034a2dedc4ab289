"""The set network for a task from outside, of which only the layout is known."""

import torch
from torch import Tensor

from agents.networks import layers
from agents.networks.actor import DeepSetsActor
from relay_gym.tasks.base import Task


class GeneralActor(DeepSetsActor):
    """Each link sees its blocks and the single entries. An action's are the mean over the links."""

    task: type[Task]

    @classmethod
    def for_task(cls, task: type[Task]) -> type["GeneralActor"]:
        inputs = sum(task.observation_layout)
        sizes = {"value_inputs": inputs, "critic_inputs": inputs + sum(task.action_layout)}
        own = {"task": task, "blocks": task.observation_layout.blocks, **sizes}
        return type(cls.__name__, (cls,), own)

    def __reduce__(self) -> tuple:
        return _rebuilt, (self.task, self.arguments), vars(self)

    def _build(self, width: int, depth: int) -> None:
        inputs = layers.feature_count(self.blocks) + self.task.observation_layout.extras
        self.layers = layers.SetLayers(inputs, 1 + sum(self.task.action_layout), width, depth)

    def forward(self, observation: Tensor) -> Tensor:
        links, extras = _per_link(observation, *self.task.observation_layout)
        merit = layers.weaker_hop(links) if self.blocks > 1 else links[..., 0]
        output = self.layers(torch.cat([layers.link_features(links, merit), extras], dim=-1))
        blocks, weights = self.task.action_layout.blocks, self.task.weight_blocks
        parts = [layers.gated_weights(output[..., :weights], output[..., -1:])] if weights else []
        entries = layers.as_blocks(torch.cat([*parts, output[..., weights:blocks].tanh()], dim=-1))
        return torch.cat([entries, output[..., blocks:-1].mean(dim=1).tanh()], dim=1)

    @classmethod
    def value_features(cls, observation: Tensor) -> Tensor:
        seen = _per_link(observation, *cls.task.observation_layout)
        return layers.bounded(torch.cat(seen, dim=-1))

    @classmethod
    def critic_features(cls, observation: Tensor, action: Tensor) -> Tensor:
        chosen = _per_link(action, *cls.task.action_layout)
        return torch.cat([cls.value_features(observation), *chosen], dim=-1)


def _rebuilt(task: type[Task], arguments: tuple) -> GeneralActor:
    return GeneralActor.for_task(task)(*arguments)


def _per_link(flat: Tensor, blocks: int, extras: int) -> tuple[Tensor, Tensor]:
    """The blocks `[M, N, blocks]`, and the single entries, compressed, for each link."""
    links, singles = flat.split([flat.shape[1] - extras, extras], dim=1)
    links = layers.per_link(links, blocks)
    return links, singles.asinh()[:, None].expand(-1, links.shape[1], -1)
