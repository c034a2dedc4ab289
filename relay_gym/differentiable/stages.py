"""The stages of `tasks.stages` that lie between an action and its rates, with gradients."""

import torch
from torch import Tensor

from relay_gym.model.network import received_snrs
from relay_gym.model.physics import BITS_PER_NAT
from relay_gym.model.protocol import RelayProtocol


def decode_fractions(entries: Tensor) -> Tensor:
    return (entries + 1) / 2


def decode_shares(weights: Tensor, dim: int = -1) -> Tensor:
    weights = decode_fractions(weights)
    return weights / weights.sum(dim=dim, keepdim=True).clamp(min=1)


def link_rates(protocol: RelayProtocol, full_snr: Tensor, shares: Tensor) -> Tensor:
    return bits(protocol.snr(*(full_snr * shares).unbind(dim=-2)))


def network_rates(protocol: RelayProtocol, full_snr: Tensor, shares: Tensor) -> tuple[Tensor, None]:
    direct, added = received_snrs(protocol, full_snr, shares[:, :1], shares[:, 1:])
    return bits(direct[:, 0] + added.amax(dim=1)), None


def bits(snr: Tensor) -> Tensor:
    return torch.log1p(snr) * BITS_PER_NAT
