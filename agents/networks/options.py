"""A network's options: what its actor is told of them, and the way from their odds to shares.

A subchannel's options are the K relays, and then none. Tensors are `[M, K + 1, N]`, or broadcast to
that. SNRs are base-10 logarithms.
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
        channels = observation.reshape(observation.shape[0], blocks, -1)
        first, second, direct = split_channels(channels)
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


_TINY = 1e-12
_RIDGE = 1.02  # keeps a balancing step finite where a relay has a single link


class Choices(NamedTuple):
    odds: Tensor  # of each option; they sum to 1 on each subchannel
    source: Tensor  # the source's weight if the option is taken
    relay: Tensor  # its relay's

    def loads(self) -> tuple[Tensor, Tensor]:
        """The expected sum of the source's weights, and of each relay's."""
        source = (self.odds * self.source).sum(dim=(1, 2), keepdim=True)
        return source + _TINY, (self.odds * self.relay).sum(dim=2, keepdim=True) + _TINY

    def shares(self, commitment: float = 1.0) -> tuple[Tensor, Tensor]:
        """Both nodes' shares if an option is taken, while the other subchannels keep their odds.

        With a `commitment` of 0 it is charged only by its odds, as if options shared the time.
        """
        (odds, source, relay), loads = self, self.loads()
        more_source = source - (odds * source).sum(dim=1, keepdim=True)
        source_total = (loads[0] + commitment * more_source).clamp(min=_TINY)
        return source / source_total, relay / (loads[1] + commitment * (1 - odds) * relay)

    def taken(self, picks: Tensor | None = None) -> "Choices":
        """The `picks` or the likeliest options alone. Gradients pass straight to the odds."""
        picks = self.odds.argmax(dim=1, keepdim=True) if picks is None else picks
        hard = torch.zeros_like(self.odds).scatter(1, picks, 1.0)
        return self._replace(odds=hard + (self.odds - self.odds.detach()))

    def balanced(self) -> "Choices":
        """For decoding, where a link's hops keep one SNR only if every node's weights sum to 1.

        So each link is scaled, by the least that does that to first order. A relay with much to
        spare is left as it is.
        """
        (odds, source, relay), (source_load, relay_load) = self, self.loads()
        x, y, excess = source / source_load, relay / relay_load, relay_load.log()
        xx = _RIDGE * (odds * x * x).sum(dim=(1, 2), keepdim=True)
        xy = (odds * x * y).sum(dim=2, keepdim=True)
        yy = _RIDGE * (odds * y * y).sum(dim=2, keepdim=True) + _TINY
        busy = torch.sigmoid(10 * (excess - source_load.log()) + 5)[:, :-1]
        reach = torch.cat([busy, torch.zeros_like(source_load)], dim=1) / yy
        stiffness = (xx - (reach * xy * xy).sum(dim=1, keepdim=True)).clamp(min=_TINY)
        tilt = (source_load.log() - (reach * xy * excess).sum(dim=1, keepdim=True)) / stiffness
        scale = (-tilt * x - reach * (excess - xy * tilt) * y).clamp(-1, 1).exp()
        return Choices(odds, source * scale, relay * scale)

    def action(self) -> Tensor:
        """Of choices that are `taken`. A node's largest weight is 1, so it uses all its power."""
        source = (self.odds * self.source).sum(dim=1, keepdim=True)
        weights = torch.cat([source, (self.odds * self.relay)[:, :-1]], dim=1)
        largest = weights.amax(dim=2, keepdim=True)
        return (2 * weights / torch.where(largest > 0, largest, 1.0) - 1).flatten(1)
