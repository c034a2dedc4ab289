"""The set network for several relays, which is equivariant over relays and over subchannels.

One small network serves every option of every subchannel. Each layer revises the option's odds and
weights, and the next is shown the shares and SNRs that those would give. Options meet through means
that are weighted by the odds: over a relay's subchannels, a subchannel's options, and everything.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from agents.networks.actor import RelaysActor
from agents.networks.allocation import snr_features
from agents.networks.features import bounded, per_link, shares_of
from agents.networks.options import FEATURES, LN_10, Choices, Options

_FEEDBACK, _OUTPUTS = 8, 3
_LOG_REACH = 18.0  # of a weight, which keeps float32 finite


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
        taken = self.finished(choices.taken(picks))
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
