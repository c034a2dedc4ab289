"""The parts of a Deep Sets network (Zaheer et al., 2017): features, layers, outputs and critics.

Tensors are `[M, N, features]`.
The sum rate is a sum over links, so a critic predicts a value per link and adds. Its `view` is a
set actor's `critics_view`.
"""

import math
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from relay_gym.differentiable.stages import decode_shares

# Inputs stop at 60 dB either way, so that a dead link does not swamp the pooled context.
_LOG_REACH = 6.0
MOST_TILT = 0.7
SHARPNESS = math.log(10) / 2


def per_link(flat: Tensor, blocks: int) -> Tensor:
    """`[M, blocks * N]` as `[M, N, blocks]`."""
    return flat.reshape(flat.shape[0], blocks, -1).transpose(1, 2)


def as_blocks(links: Tensor) -> Tensor:
    """Undo `per_link`."""
    return links.transpose(1, 2).flatten(1)


def bounded(logs: Tensor) -> Tensor:
    return logs.clamp(-_LOG_REACH, _LOG_REACH)


def weaker_hop(logs: Tensor) -> Tensor:
    """A soft minimum of both hops' logarithms, since the weaker one limits a link: `[M, N]`."""
    first, second = logs[..., 0], logs[..., 1]
    # Not torch.logaddexp, which ONNX lacks.
    softening = functional.softplus(-SHARPNESS * (first - second).abs()) / SHARPNESS
    return 0.6 + torch.minimum(first, second) - softening


def feature_count(blocks: int) -> int:
    return 3 * (blocks + 1) + 2


def link_features(logs: Tensor, merit: Tensor) -> Tensor:
    """The logarithms and the merit: as they are, and against the mean and the best link.

    Each link also learns N and its rank by merit. That sharpens the choice of which links to
    switch off, and parts links that are exactly alike, by index.
    """
    n = logs.shape[1]
    rank = log_rank(merit)[..., None]
    logs = torch.cat([logs, merit[..., None]], dim=-1)
    below_best = torch.tanh(4 * (logs - logs.amax(dim=1, keepdim=True)))
    logs = bounded(logs)
    size = torch.full_like(rank, 2 / n**0.5)
    return torch.cat([logs, logs - logs.mean(dim=1, keepdim=True), below_best, rank, size], -1)


def log_rank(merit: Tensor) -> Tensor:
    """Each link's place by `merit` `[M, N]`, as the logarithm of a fraction of N."""
    n = merit.shape[1]
    places = torch.arange(1, n + 1, dtype=merit.dtype, device=merit.device).div(n).log10() + 0.5
    return torch.empty_like(merit).scatter(1, best_first(merit), places.expand_as(merit))


def best_first(merit: Tensor) -> Tensor:
    if torch.onnx.is_in_onnx_export():  # ONNX has no stable sort, but its TopK keeps ties in order
        return merit.topk(merit.shape[1], dim=1).indices
    return merit.argsort(dim=1, descending=True, stable=True)


def gated_weights(log_weights: Tensor, gate: Tensor, balanced: bool = False) -> Tensor:
    """Weights in (-1, 1]. A gate switches a link off. The largest is 1, so all power is used.

    If `balanced`, both hops of a link are to keep the same SNR, which needs equal sums of both
    nodes' weights. So the links that lean on the busier node are scaled down, within a limit.
    """
    log_weights = log_weights + functional.logsigmoid(8 * gate + 2)
    if balanced:
        needs = (log_weights - log_weights.amax(dim=(1, 2), keepdim=True)).exp()
        lean = torch.tanh((log_weights[..., :1] - log_weights[..., 1:]) / 2)
        excess = needs[..., :1] - needs[..., 1:]
        tilt = excess.sum(dim=1, keepdim=True) / ((excess * lean).sum(dim=1, keepdim=True) + 1e-6)
        log_weights = log_weights + (1 - tilt.clamp(-MOST_TILT, MOST_TILT) * lean).log()
    return 2 * (log_weights - log_weights.amax(dim=1, keepdim=True)).exp() - 1


def shares_of(weights: Tensor) -> Tensor:
    """What the environment makes of weights `[M, N, nodes]`."""
    return decode_shares(weights.clamp(-1, 1), dim=1)


class SetLayers(nn.Module):
    """One network for every link `[M, N, inputs]`; links meet through their mean and maximum."""

    def __init__(self, inputs: int, outputs: int, width: int, depth: int) -> None:
        super().__init__()
        self.first = nn.Linear(inputs, width)
        self.own = nn.ModuleList(nn.Linear(width, width, bias=False) for _ in range(depth))
        self.pooled = nn.ModuleList(nn.Linear(2 * width, width) for _ in range(depth))
        self.last = nn.Linear(width, outputs)
        with torch.no_grad():  # start out treating all links nearly alike
            self.last.weight.mul_(0.1)
            self.last.bias.zero_()

    def forward(self, links: Tensor) -> Tensor:
        acting = not torch.is_grad_enabled()
        hidden = functional.silu(self.first(links), inplace=acting)
        for own, pooled in zip(self.own, self.pooled, strict=True):
            context = pooled(torch.cat([hidden.mean(1), hidden.amax(1)], dim=-1))
            change = functional.silu(own(hidden).add_(context.unsqueeze(1)), inplace=acting)
            hidden = change.add_(hidden)
        return self.last(hidden)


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
