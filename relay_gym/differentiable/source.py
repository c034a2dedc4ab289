"""The source's rates on tensors. Arrays are `[M, N]`, and `full_snr` is `[M, 2, N]`."""

import torch
from torch import Tensor

from relay_gym.differentiable.stages import bits, decode_fractions, decode_shares
from relay_gym.model.protocol import required_snr

_FEW_LINKS = 40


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
