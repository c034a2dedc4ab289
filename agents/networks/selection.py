"""The set network for the relay's priorities."""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from agents.networks import acting
from agents.networks.actor import DeepSetsActor
from agents.networks.layers import SetLayers, feature_count, link_features, per_link
from relay_gym.common.arrays import Array


class SelectionActor(DeepSetsActor):
    blocks = value_inputs = 4
    critic_depth = 2

    def _build(self, width: int, depth: int) -> None:
        self.layers = SetLayers(feature_count(4), 1, width, depth)

    def forward(self, observation: Tensor) -> Tensor:
        logs = per_link(observation, 4)
        output = self.layers(link_features(logs, merit=logs[..., 2] - logs[..., 3]))
        return 0.9 * functional.softsign(output[..., 0])  # never -1: spare power costs nothing

    @staticmethod
    def in_numpy(network: acting.NumpySetLayers, observation: Array) -> Array:
        logs = observation.reshape(4, -1)
        (output,) = network(acting.link_features(logs, logs[2] - logs[3]))
        return 0.9 * output / (1 + np.abs(output))

    @classmethod
    def critic_features(cls, observation: Tensor, action: Tensor) -> Tensor:
        chosen = torch.stack([action, 4 * (action - action.mean(dim=1, keepdim=True))], dim=-1)
        return torch.cat([cls.value_features(observation), chosen], dim=-1)
