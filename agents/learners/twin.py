"""The differentiable twin of `relay_gym`'s action decoding and sum rate, for global CSI."""

import torch
from torch import Tensor

from relay_gym.model.physics import BITS_PER_NAT


def shares(action: Tensor) -> Tensor:
    """Actions `[M, 2N]` as shares `[M, 2, N]`."""
    weights = (action.clamp(-1, 1).reshape(len(action), 2, -1) + 1) / 2
    return weights / weights.sum(dim=-1, keepdim=True).clamp(min=1)


def sum_rate(peak: Tensor, action: Tensor) -> Tensor:
    u, v = (peak * shares(action)).unbind(dim=1)
    # Dividing first keeps float32 finite at a very high SNR.
    return torch.log1p(u * (v / (u + v + 1))).sum(dim=-1) * BITS_PER_NAT
