"""The set network with batteries: a small one chooses the amounts, and Case I's spreads them."""

import math

import torch
from torch import Tensor, nn

from agents.networks.actor import DeepSetsActor, Remembering
from agents.networks.allocation import AllocationActor, snr_features
from agents.networks.layers import bounded, per_link, shares_of, weaker_hop
from relay_gym.common.streams import Stream, generator
from relay_gym.model.harvest import draw_harvests
from relay_gym.scenario import Scenario

_EXTRAS = 5
_QUALITIES = 5
_SIGNALS = _QUALITIES + 2
_HIDDEN = 64
_TYPICAL_HORIZON = 20


class BatteryActor(DeepSetsActor):
    value_inputs = 2 + 8
    critic_inputs = value_inputs + 4 + 4
    outlooks = _SIGNALS + 2
    level_inputs = 4

    def _build(self, width: int, depth: int) -> None:
        self.shares = AllocationActor(*self.arguments)
        self.spender = small_network(self.outlooks + self.level_inputs, 3)

    def forward(self, inputs: Tensor) -> Tensor:
        level = self.observation(inputs)[:, -5:-3]
        draw = self.draw(self.outlook(inputs), level)
        return torch.cat([self.weights(inputs, level * (draw + 1) / 2), draw], dim=1)

    def unrolled(self, inputs: Tensor, trains_shares: bool) -> tuple[Tensor, Tensor]:
        """Both parts of `forward`. The best weights do not mind a small change of the amounts."""
        level, inputs = self.observation(inputs)[:, -5:-3], inputs.detach()
        draw = self.draw(self.outlook(inputs), level)
        with torch.set_grad_enabled(trains_shares):
            weights = self.weights(inputs, (level * (draw + 1) / 2).detach())
        return weights, draw

    def summary(self, inputs: Tensor) -> Tensor:
        """All that the amounts depend on."""
        level = self.observation(inputs)[:, -5:-3]
        return torch.cat([self.outlook(inputs), level_features(level)], dim=1)

    def observation(self, inputs: Tensor) -> Tensor:
        return inputs

    def outlook(self, inputs: Tensor) -> Tensor:
        """All that the amounts depend on but the levels. The first is one over the steps left."""
        observation = self.observation(inputs)
        return torch.cat([_time_features(observation), _signal(observation)], dim=1)

    def draw(self, outlook: Tensor, level: Tensor) -> Tensor:
        """The action's last two entries. It starts near a fifth, and ends on everything.

        One gate holds both nodes back, since it never pays for one to skip a step alone.
        """
        features, usual_logit = self.read_levels(outlook, level)
        output = self.spender(torch.cat([outlook, features], dim=1))
        gate = torch.sigmoid(8 * output[:, 2:] + 1.5)
        fraction = torch.sigmoid(output[:, :2] + usual_logit) * gate
        return 1 - 2 * (1 - fraction) * (1 - outlook[:, :1] ** 2)

    def read_levels(self, outlook: Tensor, level: Tensor) -> tuple[Tensor, Tensor | float]:
        """The levels' features, and the logit of the fraction that an untrained network draws."""
        return level_features(level), -1.0

    def weights(self, inputs: Tensor, amounts: Tensor) -> Tensor:
        gains = self.observation(inputs)[:, :-_EXTRAS].reshape(inputs.shape[0], 2, -1)
        return self.shares((gains + amounts.clamp(min=1e-3).log10()[..., None]).flatten(1))

    @classmethod
    def value_features(cls, observation: Tensor) -> Tensor:
        logs = bounded(per_link(observation[:, :-_EXTRAS], 2))
        level, harvest = observation[:, -5:-3], observation[:, -3:-1]
        shared = [level_features(level), harvest.log1p(), _time_features(observation)]
        return _beside(logs, torch.cat(shared, dim=1))

    @classmethod
    def critic_features(cls, observation: Tensor, action: Tensor) -> Tensor:
        features, level = cls.value_features(observation), observation[:, -5:-3]
        amounts = level * (action[:, -2:].clamp(-1, 1) + 1) / 2
        spent = shares_of(per_link(action[:, :-2], 2)) * amounts[:, None]
        features = torch.cat([features, snr_features(features[..., :2], spent)], dim=-1)
        return _beside(features, level_features((level - amounts).clamp(min=0)))

    @classmethod
    def horizon(cls, observation: Tensor) -> Tensor:
        return -_TYPICAL_HORIZON * ((-observation[:, -1:] / _TYPICAL_HORIZON).exp() - 1)


class RememberingBatteryActor(BatteryActor, Remembering):
    """Also sees where the channel and the harvest are heading, and what is usual for them."""

    kind = Remembering.kind
    rates = (0.5, 0.2, 0.04)
    outlooks = BatteryActor.outlooks + 1 + 4 * _SIGNALS

    def signal(self, observation: Tensor) -> Tensor:
        return _signal(observation)

    def observation(self, inputs: Tensor) -> Tensor:
        return inputs[:, : -1 - 4 * _SIGNALS]

    def outlook(self, inputs: Tensor) -> Tensor:
        present, seen = super().outlook(inputs), inputs[:, -1 - 4 * _SIGNALS, None]
        earlier = inputs[:, -4 * _SIGNALS :].reshape(-1, 4, _SIGNALS)
        # A slow channel changes little in a step, so recent changes are magnified.
        gain = inputs.new_tensor([5.0, 5.0, 2.0, 1.5])[:, None]
        changes = (gain * (present[:, None, -_SIGNALS:] - earlier)).asinh()
        return torch.cat([present, 1 / seen, changes.flatten(1)], dim=1)


class PacedBatteryActor(RememberingBatteryActor):
    """Corrects a pace: of its level, one over the steps left plus the mean harvest's share.

    It is told the capacity and the harvest's statistics, as a tuned rule is. Observations cannot
    tell in time whether a harvest will come.
    """

    kind = "paced set with memory"
    outlooks = RememberingBatteryActor.outlooks + 8
    level_inputs = 8
    _told: tuple[float, ...] = (0.0, 1.0, 1.0, 3**0.5, 3**0.5, 0.125, 0.125)  # at the defaults

    def prepare_for(self, scenario: Scenario) -> None:
        capacity, rng = scenario.battery, generator(Stream.TUNING)
        stored = draw_harvests(scenario.harvest, rng, 4096, 1)[:, 0].clip(max=capacity)
        mean = stored.mean(axis=0)
        self._told = (math.log(capacity / 8) / 3, *mean, *stored.std(axis=0), *mean / capacity)

    def outlook(self, inputs: Tensor) -> Tensor:
        usual, told = super().outlook(inputs), inputs.new_tensor(self._told)
        return torch.cat([usual, usual[:, :1].log() / 2 + 1.5, told.expand(len(usual), -1)], dim=1)

    def read_levels(self, outlook: Tensor, level: Tensor) -> tuple[Tensor, Tensor | float]:
        pace = (outlook[:, :1] + outlook[:, -2:]).clamp(max=1)
        fullness = level / (8 * math.exp(3 * self._told[0]))
        features = [level_features(level) / 2, (level * pace + 0.02).log() / 2, 2 * fullness - 1]
        return torch.cat(features, dim=1), (pace / (1.02 - pace)).log()


def small_network(inputs: int, outputs: int) -> nn.Sequential:
    last = nn.Linear(_HIDDEN, outputs)
    with torch.no_grad():
        last.weight.mul_(0.1)
        last.bias.zero_()
    hidden = [nn.Linear(inputs, _HIDDEN), nn.SiLU(), nn.Linear(_HIDDEN, _HIDDEN), nn.SiLU()]
    return nn.Sequential(*hidden, last)


def level_features(level: Tensor) -> Tensor:
    return torch.cat([(level + 0.25).log() - 1, 4 * torch.tanh(level / 12) - 1], dim=1)


def _time_features(observation: Tensor) -> Tensor:
    left = observation[:, -1:].clamp(min=1)
    return torch.cat([1 / left, 2 * (-left / 8).exp()], dim=1)


def _signal(observation: Tensor) -> Tensor:
    """The channel's quality in five numbers, whatever N is, and the last harvests."""
    logs = bounded(per_link(observation[:, :-_EXTRAS], 2))
    merit = weaker_hop(logs)
    # Power means of the merit, from all links to the best few, which are all that a low SNR uses.
    sharpness = observation.new_tensor([1.5, 4.0, 10.0])
    totals = (sharpness[:, None] * merit[:, None]).logsumexp(dim=2)
    broad, middle, narrow = ((totals - math.log(logs.shape[1])) / sharpness).unbind(dim=1)
    balance = (merit.mul(4).softmax(dim=1) * (logs[..., 0] - logs[..., 1])).sum(dim=1)
    spreads = [8 * (broad - middle) + 0.6, 8 * (narrow - middle) - 0.8]
    quality = torch.stack([4 * (middle - 0.3), middle.tanh(), *spreads, 2 * balance], dim=1)
    return torch.cat([quality, observation[:, -3:-1].log1p()], dim=1)


def _beside(links: Tensor, shared: Tensor) -> Tensor:
    return torch.cat([links, shared[:, None].expand(-1, links.shape[1], -1)], dim=-1)
