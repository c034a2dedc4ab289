"""Gradient steps and their schedules."""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.utils import set_random_seed
from torch import Tensor

ADAM: dict[str, Any] = {"betas": (0.9, 0.98), "eps": 1e-8, "fused": True}
_CLIP_RANGE = 0.2


def seed_libraries(rng: np.random.Generator) -> None:
    set_random_seed(int(rng.integers(2**32)))


def anneal(first: float, last: float, progress: float) -> float:
    return first * (last / first) ** progress


def ascend(optimizer: torch.optim.Optimizer, gain: Tensor, max_norm: float = 0.3) -> None:
    optimizer.zero_grad()
    (-gain).backward()
    torch.nn.utils.clip_grad_norm_(optimizer.param_groups[0]["params"], max_norm, foreach=True)
    optimizer.step()


def clipped_gain(
    action: Tensor, mean: Tensor, old_mean: Tensor, noise: Tensor | float, advantage: Tensor
) -> Tensor:
    """PPO's objective for Gaussian actions `[M, blocks * K]` with advantages `[M, K]`.

    Each of the K columns has its own probability ratio.
    """
    misses = ((action - old_mean) ** 2 - (action - mean) ** 2) / (2 * noise**2)
    log_ratio = misses.reshape(len(action), -1, advantage.shape[1]).sum(dim=1)
    ratio = log_ratio.clamp(max=5).exp()
    clipped = ratio.clamp(1 - _CLIP_RANGE, 1 + _CLIP_RANGE)
    return torch.minimum(ratio * advantage, clipped * advantage).mean()
