"""The layers of a Deep Sets network (Zaheer et al., 2017), and critics that are made of them.

The sum rate is a sum over links, so a critic predicts a value per link and adds. Its `view` is a
set actor's `critics_view`.
"""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional


class SetLayers(nn.Module):
    """One network for every link `[M, N, inputs]`; links meet through their mean and maximum."""

    def __init__(self, inputs: int, outputs: int, width: int, depth: int) -> None:
        super().__init__()
        self.first = nn.Linear(inputs, width)
        self.own = nn.ModuleList(nn.Linear(width, width, bias=False) for _ in range(depth))
        self.pooled = nn.ModuleList(nn.Linear(2 * width, width) for _ in range(depth))
        self.last = nn.Linear(width, outputs)
        with torch.no_grad():  # start out treating all links nearly alike
            self.last.weight.mul_(0.1)
            self.last.bias.zero_()

    def forward(self, links: Tensor, axis: int = 1) -> Tensor:
        """With the links along `axis` 0, `[N, M, inputs]`, a batch of few links is faster."""
        acting = not torch.is_grad_enabled()
        hidden = functional.silu(self.first(links), inplace=acting)
        for own, pooled in zip(self.own, self.pooled, strict=True):
            top = hidden
            while axis == 0 and (half := (len(top) + 1) // 2) > 64:  # `amax` is slow on many links
                top = torch.maximum(top[:half], top[-half:])
            context = pooled(torch.cat([hidden.mean(axis), top.amax(axis)], dim=-1))
            change = functional.silu(own(hidden).add_(context.unsqueeze(axis)), inplace=acting)
            hidden = change.add_(hidden)
        return self.last(hidden)


class StateValue(nn.Module):
    def __init__(self, view: Any) -> None:
        super().__init__()
        self.view = view
        self.layers = SetLayers(view.value_inputs, 1, width=16, depth=1)

    def forward(self, observation: Tensor) -> Tensor:
        per_step = self.layers(self.view.value_features(observation)).sum(dim=1)
        return per_step * self.view.horizon(observation)


class ActionValue(nn.Module):
    """Takes an observation and an action joined, as Stable-Baselines3's critics do."""

    def __init__(self, view: Any, observation_size: int, width: int) -> None:
        super().__init__()
        self.view, self.observation_size = view, observation_size
        self.layers = SetLayers(view.critic_inputs, 1, width, view.critic_depth)

    def forward(self, joined: Tensor) -> Tensor:
        observation, action = joined[:, : self.observation_size], joined[:, self.observation_size :]
        per_step = self.layers(self.view.critic_features(observation, action)).sum(dim=1)
        return per_step * self.view.horizon(observation)
