"""The stages of `tasks.stages` that lie between an action and its rates, with gradients.

The source has its own. There arrays are `[M, N]`, and `full_snr` is `[M, 2, N]`.
"""

import torch
from torch import Tensor

from relay_gym.model.physics import BITS_PER_NAT, RelayProtocol, received_snrs, required_snr

_FEW_LINKS = 40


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


def offers(full_snr: Tensor, action: Tensor) -> tuple[Tensor, Tensor]:
    """The rates that are sent, and what each costs the relay, kept finite."""
    weights, delta = action.chunk(2, dim=1)
    u = full_snr[:, 0] * decode_shares(weights)
    sent, u = decode_fractions(delta) * bits(u), u.clamp(1e-9, 1e17)
    # A hair below the capacity, where the cost is infinite. Float32 cannot tell them apart.
    target = torch.minimum(torch.expm1(decode_fractions(delta) * torch.log1p(u)), u * (1 - 1e-6))
    return sent, required_snr(u, target) / full_snr[:, 1].clamp(min=1e-12)


def softly_forwarded(sent: Tensor, cost: Tensor, softness: float) -> Tensor:
    """How much of each link a greedy relay forwards, if links fade out around its budget."""
    cost = cost.clamp(1e-30, 1e6)
    ahead = _paid_ahead((sent + 1e-30).log() - cost.log(), cost * (cost < 1), softness)
    return torch.sigmoid(-(ahead + cost + 1e-9).log() / softness)


def _paid_ahead(efficiency: Tensor, cost: Tensor, softness: float) -> Tensor:
    """What the relay has spent when it comes to each link."""
    if cost.shape[1] <= _FEW_LINKS:  # which of them comes first matters, so soften the order too
        before = torch.sigmoid((efficiency[:, None] - efficiency[:, :, None]) / softness)
        return ((before @ cost[..., None])[..., 0] - cost / 2).clamp(min=0)
    order = efficiency.argsort(dim=1, descending=True)
    queue = cost.gather(1, order)
    return torch.zeros_like(cost).scatter(1, order, queue.cumsum(dim=1) - queue)
