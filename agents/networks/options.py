"""What the network task's actor is told. A subchannel's options are the K relays, and then none.

Tensors are `[M, K + 1, N]`, or broadcast to that. SNRs are base-10 logarithms.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

from agents.networks.features import bounded, log_rank
from relay_gym.model.network import split_channels

LN_10 = math.log(10)
FEATURES = 14
_BELOW, _ABOVE = 3.0, 4.0  # how far from the usual best link an input reaches


class Options(NamedTuple):
    first: Tensor  # with the source's power spread over all subchannels
    second: Tensor  # with a relay's spread over its K-th of them
    direct: Tensor
    directness: Tensor  # the direct link's gain over the first hop's, up to 1
    merit: Tensor  # a soft minimum of both hops
    usual: Tensor  # the mean, over the subchannels, of the best merit
    is_none: Tensor  # 1 for the option without a relay, whose hops are both the direct link

    @classmethod
    def read(cls, observation: Tensor, blocks: int) -> "Options":
        first, second, direct = split_channels(
            observation.reshape(observation.shape[0], blocks, -1)
        )
        is_none = torch.cat([torch.zeros_like(first), torch.ones_like(direct)], dim=1)
        first = torch.cat([first, direct], dim=1)
        second = torch.cat([second + math.log10(blocks // 2), direct], dim=1)
        softening = functional.softplus(-LN_10 * (first - second).abs()) / LN_10
        merit = torch.minimum(first, second) - softening + 0.3
        best = merit.amax(dim=1, keepdim=True)
        # A dead subchannel must not drag the mean down.
        usual = torch.maximum(best, best.amax(dim=2, keepdim=True) - _ABOVE).mean(2, keepdim=True)
        directness = (LN_10 * (direct - first).clamp(max=0)).exp()
        return cls(first, second, direct, directness, merit, usual, is_none)

    def features(self) -> Tensor:
        """`[M, K + 1, N, FEATURES]`. Its rank parts a relay's links that are exactly alike."""
        merit, usual, (_, options, n) = self.merit, self.usual, self.merit.shape
        best, one = merit.amax(dim=1, keepdim=True), torch.ones_like(merit)
        # Dead options would all tie, and be ranked by their index.
        rank = log_rank(torch.maximum(merit, best - 7).flatten(0, 1))
        logs = (self.first, self.second, self.direct, merit, best)
        columns = [
            *((each - usual).clamp(-_BELOW, _ABOVE) for each in logs),
            torch.tanh(2 * (merit - best)),
            torch.tanh(4 * (merit - merit.amax(dim=2, keepdim=True))),
            bounded(usual),
            rank.reshape(merit.shape),
            self.is_none,
            self.directness,
            one * (2 / n**0.5),
            (one * (n / (options - 1) / 5)).log10(),
            one / (options - 1),
        ]
        return torch.stack(torch.broadcast_tensors(*columns), dim=-1)
