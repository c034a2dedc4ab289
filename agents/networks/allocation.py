"""The set networks for both nodes' shares: on one step's channel, and on one that is tracked."""

import math

import numpy as np
import torch
from torch import Tensor, nn

from agents.networks import acting, layers
from agents.networks.actor import DeepSetsActor, Remembering
from relay_gym.common.arrays import Array

_LN_10 = math.log(10)


class AllocationActor(DeepSetsActor):
    def _build(self, width: int, depth: int) -> None:
        self.layers = layers.SetLayers(layers.feature_count(2), 3 - self.balanced, width, depth)

    def forward(self, observation: Tensor) -> Tensor:
        logs = layers.per_link(observation, 2)
        output = self.layers(layers.link_features(logs, layers.weaker_hop(logs)))
        log_weights = output[..., :-1]
        if self.balanced:  # the stronger hop needs less power for the same SNR
            log_weights = log_weights + _LN_10 * (logs.amin(dim=-1, keepdim=True) - logs)
        weights = layers.gated_weights(log_weights, output[..., -1:], self.balanced)
        return layers.as_blocks(weights)

    @staticmethod
    def in_numpy(network: acting.NumpySetLayers, observation: Array) -> Array:
        logs = observation.reshape(2, -1)
        output = network(acting.link_features(logs, acting.weaker_hop(logs)))
        log_weights = output[:-1]
        if balanced := len(log_weights) == 1:
            log_weights = log_weights + _LN_10 * (np.minimum(*logs) - logs)
        return acting.gated_weights(log_weights, output[-1], balanced).ravel()

    @classmethod
    def critic_features(cls, observation: Tensor, action: Tensor) -> Tensor:
        logs, shares = cls.value_features(observation), layers.shares_of(layers.per_link(action, 2))
        return torch.cat([logs, snr_features(logs, shares)], dim=-1)


def snr_features(logs: Tensor, shares: Tensor) -> Tensor:
    """Two views of each hop's SNR under `shares`."""
    snr = shares * logs.shape[1] * 10**logs
    return torch.cat([torch.log1p(snr), torch.log10(snr + 0.1)], dim=-1)


class TrackingActor(Remembering):
    """Refines each gain from its running means, and allocates as if that were the channel."""

    rates = (0.5, 0.25, 0.1)

    def _build(self, width: int, depth: int) -> None:
        self.refine = nn.Sequential(nn.Linear(7, 16), nn.SiLU(), nn.Linear(16, 1))
        self.shares = AllocationActor(*self.arguments)

    def signal(self, observation: Tensor) -> Tensor:
        return 10**observation

    def forward(self, inputs: Tensor) -> Tensor:
        size = (inputs.shape[1] - 1) // (2 + len(self.rates))
        now, seen, earlier = inputs.split([size, 1, inputs.shape[1] - size - 1], dim=1)
        last, fast, middle, slow = earlier.clamp(min=1e-15).log10().split(size, dim=1)
        # An estimate near zero says little, so a fall counts only so far.
        changes = [(each - middle).clamp(min=-1) for each in (now, last, fast, slow)]
        # How far estimates stray from their mean shows how noisy they are.
        noise = changes[0].abs().mean(dim=1, keepdim=True)
        relative = layers.bounded(middle) - layers.bounded(middle).mean(dim=1, keepdim=True)
        features = [*(2 * each for each in changes), relative, 3 * noise, 1 / seen]
        features = torch.broadcast_tensors(*features)
        return self.shares(middle + 0.3 * self.refine(torch.stack(features, dim=-1))[..., 0])
