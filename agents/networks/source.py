"""The set network for a source that does not know the second hop."""

import math

import torch
from torch import Tensor

from agents.networks import layers
from agents.networks.actor import DeepSetsActor
from relay_gym.differentiable.stages import offers
from relay_gym.model.physics import AMPLIFY


class SourceActor(DeepSetsActor):
    """Starts from water-filling. In place of a delta it chooses the SNR v to ask of the relay.

    A link sent at `log2(1 + snr(u, v))` is forwarded just when the second hop gives it v.
    That v is near the link's own share of the mean second hop at every N and SNR, where a good
    delta runs from 0 to 1.
    """

    critic_inputs = 7
    critic_depth = 2

    def _build(self, width: int, depth: int) -> None:
        self.layers = layers.SetLayers(layers.feature_count(2) + 2, 3, width, depth)

    def forward(self, observation: Tensor) -> Tensor:
        logs = layers.per_link(observation, 2)
        full_snr = logs.shape[1] * 10**logs
        filled = _water_fill(full_snr[..., 0])[..., None] * logs.shape[1]
        prior = (filled + 0.05).log()
        features = layers.link_features(logs, merit=logs[..., 0])
        output = self.layers(torch.cat([features, prior / 2, filled.clamp(max=0.5) * 2], dim=-1))
        weights = layers.gated_weights(output[..., :1] + prior, output[..., 1:2])
        u, mean_v = (full_snr * layers.shares_of(weights)).clamp(min=1e-20).unbind(dim=-1)
        v = mean_v * output[..., 2].clamp(-10, 10).exp()
        delta = _log1p(AMPLIFY.snr(u, v)) / _log1p(u)
        return layers.as_blocks(torch.cat([weights, 2 * delta[..., None] - 1], dim=-1))

    @classmethod
    def critic_features(cls, observation: Tensor, action: Tensor) -> Tensor:
        logs = cls.value_features(observation)
        sent, cost = offers(logs.shape[1] * 10**logs.mT, action.clamp(-1, 1))
        nats = sent * math.log(2)
        price = layers.bounded((cost * logs.shape[1] + 1e-3).log10())
        worth = layers.bounded((nats + 1e-3).log10()) - price
        total = cost.clamp(max=1).sum(dim=1, keepdim=True).expand_as(cost).tanh()
        chosen = [nats, price, worth, total, nats * (1 - cost).clamp(min=0)]
        return torch.cat([logs, torch.stack(chosen, dim=-1)], dim=-1)


def _water_fill(full_snr: Tensor) -> Tensor:
    floor = 1 / full_snr.clamp(min=1e-15)
    height = (floor - floor.amin(dim=1, keepdim=True)).clamp(max=1)
    filled = torch.arange(1, full_snr.shape[1] + 1, dtype=full_snr.dtype, device=full_snr.device)
    levels = (1 + height.gather(1, layers.best_first(full_snr)).cumsum(dim=1)) / filled
    return (levels.amin(dim=1, keepdim=True) - height).clamp(min=0)


def _log1p(values: Tensor) -> Tensor:
    """Exact for tiny values in ONNX too, which writes log1p as log(1 + x)."""
    return torch.where(values < 1e-3, values * (1 - values / 2), torch.log1p(values))
