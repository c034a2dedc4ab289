"""The networks. An actor maps observations `[M, blocks * N]` to actions `[M, blocks * N]`."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from relay_gym.tasks.actions import ACTION_BLOCKS
from relay_gym.tasks.observations import OBSERVATION_BLOCKS

# Inputs stop at 60 dB either way, so that a dead link does not swamp the pooled context.
_LOG_REACH = 6.0


def per_link(flat: Tensor, blocks: int) -> Tensor:
    """`[M, blocks * N]` as `[M, N, blocks]`."""
    return flat.reshape(len(flat), blocks, -1).transpose(1, 2)


def link_inputs(observation: Tensor, csi: str) -> Tensor:
    return per_link(observation, OBSERVATION_BLOCKS[csi]).clamp(-_LOG_REACH, _LOG_REACH)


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
        hidden = functional.silu(self.first(links))
        for own, pooled in zip(self.own, self.pooled, strict=True):
            context = pooled(torch.cat([hidden.mean(dim=1), hidden.amax(dim=1)], dim=-1))
            hidden = hidden + functional.silu(own(hidden) + context[:, None])
        return self.last(hidden)


class SetActor(nn.Module):
    """A permutation-equivariant actor whose weights serve any N.

    Each link also knows its rank by a rough merit. That sharpens the choice of which links to
    switch off, and parts links that are exactly alike, by index.
    """

    def __init__(self, csi: str, width: int = 32, depth: int = 3) -> None:
        super().__init__()
        self.csi = csi
        self.config: dict[str, Any] = {"kind": "set", "width": width, "depth": depth}
        inputs = 3 * (OBSERVATION_BLOCKS[csi] + 1) + 2
        self.layers = SetLayers(inputs, 3 if csi == "global" else 1, width, depth)

    def forward(self, observation: Tensor) -> Tensor:
        output = self.layers(self._features(observation))
        if self.csi == "local":
            return 0.9 * functional.softsign(output[..., 0])  # never -1: spare power costs nothing
        # One gate switches a link off on both hops. The largest weight is 1, so all power is used.
        log_weights = output[..., :2] + functional.logsigmoid(8 * output[..., 2:] + 2)
        weights = (log_weights - log_weights.amax(dim=1, keepdim=True)).exp()
        return (2 * weights - 1).transpose(1, 2).flatten(1)

    def _features(self, observation: Tensor) -> Tensor:
        logs = per_link(observation, OBSERVATION_BLOCKS[self.csi])
        if self.csi == "local":
            merit = logs[..., 2] - logs[..., 3]
        else:  # a soft minimum of the hops, since the weaker one limits a link
            sharpness = math.log(10) / 2
            merit = 0.6 - torch.logaddexp(*(-sharpness * logs).unbind(-1)) / sharpness
        n = logs.shape[1]
        places = torch.arange(1, n + 1, dtype=logs.dtype, device=logs.device).div(n).log10() + 0.5
        order = merit.argsort(dim=1, descending=True, stable=True)
        rank = torch.empty_like(merit).scatter(1, order, places.expand_as(merit))[..., None]
        logs = torch.cat([logs, merit[..., None]], dim=-1)
        below_best = torch.tanh(4 * (logs - logs.amax(dim=1, keepdim=True)))
        logs = logs.clamp(-_LOG_REACH, _LOG_REACH)
        size = torch.full_like(rank, 2 / math.sqrt(n))
        return torch.cat([logs, logs - logs.mean(dim=1, keepdim=True), below_best, rank, size], -1)


class MlpActor(nn.Sequential):
    """The flat actor inside Stable-Baselines3's `MlpPolicy`. `squash` ends it with tanh."""

    def __init__(self, sizes: Sequence[int], activation: str, squash: bool) -> None:
        layers: list[nn.Module] = []
        for inputs, outputs in itertools.pairwise(sizes):
            layers += [nn.Linear(inputs, outputs), {"tanh": nn.Tanh, "relu": nn.ReLU}[activation]()]
        super().__init__(*layers[:-1], *([nn.Tanh()] if squash else []))
        self.config: dict[str, Any] = {
            "kind": "mlp",
            "sizes": list(sizes),
            "activation": activation,
            "squash": squash,
        }

    @classmethod
    def sharing(cls, parts: Sequence[nn.Module], activation: str, squash: bool) -> "MlpActor":
        """An actor made of the very linear layers that are in `parts`."""
        linear = [each for part in parts for each in part.modules() if isinstance(each, nn.Linear)]
        actor = cls(
            [linear[0].in_features, *(each.out_features for each in linear)], activation, squash
        )
        for position, layer in enumerate(linear):
            actor[2 * position] = layer
        return actor


Actor = SetActor | MlpActor


def csi_of(observation_size: int, action_size: int) -> str:
    for csi, blocks in OBSERVATION_BLOCKS.items():
        if observation_size * ACTION_BLOCKS[csi] == action_size * blocks:
            return csi
    raise ValueError(
        f"a set policy needs a relay-gym environment's own spaces, got {observation_size} "
        f"observations and {action_size} actions"
    )
