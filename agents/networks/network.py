"""The set network for several relays, which is equivariant over relays and over subchannels.

One small network serves every option of every subchannel. Each layer revises the option's odds and
weights, and the next is shown the shares and SNRs that those would give. Options meet through means
that are weighted by the odds: over a relay's subchannels, a subchannel's options, and everything.

A subchannel's options are the K relays, and then none. Tensors are `[M, K + 1, N]`, or broadcast to
that. SNRs are base-10 logarithms.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from agents.networks.actor import RelaysActor
from agents.networks.allocation import snr_features
from agents.networks.layers import bounded, log_rank, per_link, shares_of
from relay_gym.model.physics import split_channels

LN_10 = math.log(10)
FEATURES = 14
_BELOW, _ABOVE = 3.0, 4.0  # how far from the usual best link an input reaches
_FEEDBACK, _OUTPUTS = 8, 3
_LOG_REACH = 18.0  # of a weight, which keeps float32 finite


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

    def charged_by_share(self) -> "Choices":
        """The same `taken` choices, whose gradient charges an option the share that it would get.

        Its weight over its node's load may be thousands, and such charges drive every link off.
        """
        fixed = self._replace(odds=self.odds.detach())
        return Choices(self.odds, *map(torch.mul, fixed.shares(), fixed.loads()))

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


class NetworkActor(RelaysActor):
    def _build(self, width: int, depth: int) -> None:
        def layers(inputs: int, bias: bool = False) -> nn.ModuleList:
            return nn.ModuleList(nn.Linear(inputs, width, bias) for _ in range(depth))

        self.first, self.feedback = nn.Linear(FEATURES, width), layers(_FEEDBACK)
        self.own, self.of_subchannel = layers(width), layers(width)
        self.of_relay = layers(2 * width, bias=True)
        heads = [nn.Linear(width, _OUTPUTS) for _ in range(depth + 1)]
        self.heads = nn.ModuleList(heads)
        with torch.no_grad():  # start out near the best merit's relay, with equal powers
            for head in heads:
                head.weight.mul_(0.05)
                head.bias.zero_()

    def forward(self, observation: Tensor) -> Tensor:
        return self.finished(self.choices_for(observation).taken()).action()

    def choices_for(self, observation: Tensor) -> Choices:
        options = Options.read(observation, self.blocks)
        return self.choices(options, self.outputs(options))

    def picking(
        self, observation: Tensor, draws: int, picks: Tensor | None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Each node's shares `[M, draws, 1, K + 1, N]`, if options are picked by their odds.

        Also returns the `picks` `[M, draws, 1, N]`, drawn unless given, and their log odds.
        """
        choices = Choices(*(x.repeat_interleave(draws, 0) for x in self.choices_for(observation)))
        if picks is None:
            picks = (choices.odds / torch.empty_like(choices.odds).exponential_()).argmax(dim=1)
        picks = picks.reshape(len(choices.odds), 1, -1)
        taken = self.finished(choices.taken(picks).charged_by_share())
        alpha, beta = (each * taken.odds.detach() for each in taken.shares())
        shares = torch.cat([alpha.sum(dim=1, keepdim=True), beta[:, :-1]], dim=1)
        log_odds = choices.odds.gather(1, picks).clamp(min=1e-30).log()
        shares, picks, log_odds = (x.unflatten(0, (-1, draws)) for x in (shares, picks, log_odds))
        return shares[:, :, None], picks, log_odds

    def finished(self, choices: Choices) -> Choices:
        return choices.balanced().balanced() if self.balanced else choices

    def outputs(self, options: Options) -> Tensor:
        """`[M, 3, K + 1, N]`: what it changes of the odds, and of both weights."""
        hidden, (_, count, n) = functional.silu(self.first(options.features())), options.merit.shape
        outputs = self.heads[0](hidden)
        for layer, head in enumerate(self.heads[1:]):
            choices = self.choices(options, outputs.permute(0, 3, 1, 2))
            hidden = hidden + self.feedback[layer](self._feedback(options, choices))
            weighted = choices.odds[..., None] * hidden
            of_relay = weighted.sum(dim=2)
            of_all = (of_relay.sum(dim=1, keepdim=True) / n).expand_as(of_relay)
            pooled = torch.cat([of_relay * min(int(count - 1) / int(n), 1), of_all], dim=-1)
            change = self.own[layer](hidden) + self.of_relay[layer](pooled)[:, :, None]
            change = change + self.of_subchannel[layer](weighted.sum(dim=1))[:, None]
            hidden = hidden + functional.silu(change)
            outputs = outputs + head(hidden)
        return outputs.permute(0, 3, 1, 2)

    def choices(self, options: Options, outputs: Tensor) -> Choices:
        first, second, direct, directness, merit, usual, is_none = options
        (preference, source, relay), (_, count, n) = outputs.unbind(dim=1), merit.shape
        logits = 6 * torch.maximum(merit, usual - 3 + 2.3 * is_none) + 8 * preference
        # Without a relay, the source's power is worth only what the direct link makes of it.
        idle = is_none * LN_10 * (direct - usual).clamp(-7, 0)
        if self.balanced:  # `source` sets the link's SNR, for which the stronger hop needs less
            both = source + LN_10 * merit - math.log(2 * int(n))
            source = both - LN_10 * first + directness * relay
            relay = both - LN_10 * second + ((count - 1) * (1.001 - directness)).log()
        weights = (each.clamp(-_LOG_REACH, _LOG_REACH).exp() for each in (source + idle, relay))
        return Choices(logits.softmax(dim=1), *weights)

    def _feedback(self, options: Options, choices: Choices) -> Tensor:
        (alpha, beta), odds, (_, count, n) = choices.shares(), choices.odds, choices.odds.shape
        links = n / (count - 1)  # a relay's, on average
        source, relay = (alpha * n + 1e-3).log10(), (beta * links + 1e-3).log10()
        snrs = (source + options.first).clamp(-3, 6), (relay + options.second).clamp(-3, 6)
        if self.balanced:
            own = [3 * each.log().clamp(-2, 2) for each in choices.loads()]
        else:
            own = [odds * beta, torch.tanh((odds / odds.amax(dim=1, keepdim=True) + 1e-4).log())]
        carried = (odds.sum(dim=2, keepdim=True) / links + 0.1).log()
        return torch.stack(torch.broadcast_tensors(odds, source, relay, carried, *snrs, *own), -1)

    @classmethod
    def critics_view(cls, blocks: int) -> "_CriticsView":
        return _CriticsView(blocks)


class _CriticsView(NamedTuple):
    """A critic sees each subchannel through one relay."""

    blocks: int
    value_inputs: int = 3
    critic_inputs: int = 7
    critic_depth: int = 1

    def value_features(self, observation: Tensor) -> Tensor:
        logs = bounded(per_link(observation, self.blocks))
        return self._through(logs, torch.zeros_like(logs[..., : self.blocks // 2]))[0]

    def critic_features(self, observation: Tensor, action: Tensor) -> Tensor:
        logs = bounded(per_link(observation, self.blocks))
        shares = shares_of(per_link(action, self.blocks // 2 + 1))
        logs, relay = self._through(logs, (shares[..., 1:] + 1e-6).log10())
        own = torch.cat([shares[..., :1], shares.gather(2, relay + 1)], dim=-1)
        return torch.cat([logs, snr_features(logs[..., :2], own)], dim=-1)

    def horizon(self, observation: Tensor) -> float:
        return 1.0

    def _through(self, logs: Tensor, spent: Tensor) -> tuple[Tensor, Tensor]:
        """Both hops and the direct link, of the relay that is best under `spent`; and its index."""
        first, second = logs[..., :-1].chunk(2, dim=-1)
        relay = (torch.minimum(first, second) + spent).argmax(dim=-1, keepdim=True)
        seen = [first.gather(2, relay), second.gather(2, relay), logs[..., -1:]]
        return torch.cat(seen, -1), relay
