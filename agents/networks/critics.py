"""Set critics. The sum rate is a sum over links, so each predicts a value per link and adds.

A `view` is a set actor's `critics_view`.
"""

from typing import Any

from torch import Tensor, nn

from agents.networks.layers import SetLayers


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
