"""From a choice among each subchannel's options to shares. Tensors are `[M, K + 1, N]`."""

from typing import NamedTuple

import torch
from torch import Tensor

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
