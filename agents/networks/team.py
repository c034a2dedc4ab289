"""A network's decentralized actor: one set network for the source, and one that all relays share.

Each sees only what its node observes. Relays that cannot talk would crowd the same subchannels, so
they also know their turn on each: relay k comes first on every K-th subchannel from k on.
"""

import math

import torch
from torch import Tensor

from agents.networks import layers
from agents.networks.actor import RelaysActor
from relay_gym.model.physics import split_channels


class TeamActor(RelaysActor):
    kind = "team"

    def _build(self, width: int, depth: int) -> None:
        self.source = layers.SetLayers(layers.feature_count(5), 2, width, depth)
        self.relay = layers.SetLayers(layers.feature_count(2) + 2, 2, width, depth)

    def forward(self, observation: Tensor) -> Tensor:
        count = observation.shape[0]
        first, second, direct = split_channels(observation.reshape(count, self.blocks, -1))
        relays, n = (torch.arange(size, device=first.device) for size in first.shape[1:])
        turns = ((n - relays[:, None]) % len(relays) / len(relays)).expand_as(first)
        second = second + math.log10(len(relays))
        own = (each.flatten(0, 1) for each in (first, second, turns))
        weights = [self._source(first, direct, turns), self._relay(*own).reshape(count, -1)]
        return torch.cat(weights, dim=1)

    def _source(self, first: Tensor, direct: Tensor, turns: Tensor) -> Tensor:
        best = first.topk(min(2, first.shape[1]), dim=1).values
        in_turn = (first * (turns == 0)).sum(dim=1)
        direct = torch.maximum(direct[:, 0], best[:, 0] - 3)
        logs = torch.stack([best[:, 0], best[:, -1], first.mean(dim=1), in_turn, direct], dim=-1)
        output = self.source(layers.link_features(logs, torch.maximum(best[:, 0], direct)))
        return layers.gated_weights(output[..., :1], output[..., 1:])[..., 0]

    def _relay(self, first: Tensor, second: Tensor, turns: Tensor) -> Tensor:
        logs, turn = torch.stack([first, second], dim=-1), torch.stack([turns, turns == 0], dim=-1)
        features = layers.link_features(logs, layers.weaker_hop(logs))
        output = self.relay(torch.cat([features, turn], dim=-1))
        return layers.gated_weights(output[..., :1], output[..., 1:])[..., 0]
