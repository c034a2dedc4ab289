"""Proximal policy optimization on shared draws, which needs nothing but `reset` and `step`.

Most of a reward's variance is the channel's luck, and a comparison within a group removes it. The
copies of a group form pairs, which explore with opposite noise. Weights are explored in the
logarithms of their shares, and each link is credited with the change of its own entry in
`info["rates"]`. A share's gradient then charges for the power that it takes from the other links.
Tensors are `[groups, pairs, 2, ...]`, or broadcast to that.

Where an action affects later steps, a critic gives generalised advantage estimates. Rewards and
values are taken against the group's mean at each step, so it learns only what the copies' own
actions have changed.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from agents.agent import Actor
from agents.learners.library import ADAM, anneal, ascend
from agents.learners.rollouts import RolloutLearner, Rollouts
from agents.networks.battery import BatteryActor, small_network
from agents.networks.layers import shares_of
from agents.networks.network import NetworkActor
from relay_gym import Scenario
from relay_gym.common.arrays import each_array, take_rows
from relay_gym.vector import RelayVectorEnv

_CLIP_RANGE = 0.2
_OFF = 0.03  # of an equal share
_LEAST_KEPT = 0.1  # of a share's noise, by which its credit is divided
_LEAST_SHARE = 1e-4  # of an equal one, which keeps its logarithm finite
_CRITIC_STEPS = 4  # on each rollout


class Means(NamedTuple):
    """What the noise is added to."""

    links: Tensor  # [..., blocks, N]: the logarithms of the shares, then any other blocks
    extras: Tensor  # [..., extras]
    picks: Tensor | None = None  # [..., N]: the option that a pair drew on each subchannel
    log_odds: Tensor | None = None  # of those


class Experience(NamedTuple):
    inputs: Tensor
    means: Means
    link_noise: Tensor  # in standard deviations
    extra_noise: Tensor
    rates: Tensor  # [..., N], in link order
    credited: Tensor  # [..., blocks, N]: whether an entry can have had a part in its link's rate
    advantages: Tensor  # [...], of the whole step. As played, it is the reward less the group's


class SharedRollouts(Rollouts):
    def _make(self, scenario: Scenario, copies: int) -> Any:
        size = self.hyper.group_size
        return RelayVectorEnv(copies, "SAME_STEP", group_size=size, **scenario.keywords())

    def gain(self, actor: Actor, progress: float) -> Tensor:
        played = self.explore(actor, progress)
        return self._objective(played, played.means, progress)

    def replayed_gain(self, actor: Actor, played: Experience, progress: float) -> Tensor:
        """The same for steps that the actor played with earlier weights."""
        means = self._means(actor, played.inputs, played.means.picks)
        return self._objective(played, means, progress)

    def explore(self, actor: Actor, progress: float) -> Experience:
        """Play one step."""
        size = self.hyper.group_size
        shape, apart = (self.env.num_envs // size, size // 2, 2), self.spaces.horizon > 1
        # Unless earlier actions matter, a group's copies all observe the same.
        inputs = self.inputs(actor, slice(None, None, 1 if apart else size))
        inputs = inputs.unflatten(0, shape if apart else (-1, 1, 1))
        means, spreads = self._means(actor, inputs), self._spreads(progress)
        link_noise, extra_noise = _opposites(means.links, shape), _opposites(means.extras, shape)
        if shape[1] == 2:  # two pairs take the opposite amounts, so that a pair's links compare
            extra_noise = extra_noise[:, :1].transpose(1, 2).expand_as(extra_noise)
        if self.hyper.credit_links:  # steps of one size measure a slope best
            link_noise = link_noise.sign()
        links = means.links.detach() + spreads[0] * link_noise
        extras = means.extras.detach() + spreads[1] * extra_noise
        blocks = self.spaces.weight_blocks
        usual, shares = means.links.detach()[..., :blocks, :].exp(), links[..., :blocks, :].exp()
        # A node that spends everything still does. That takes back a share's part of its own noise.
        spends_all, total = usual.sum(-1, keepdim=True) > 0.999, shares.sum(-1, keepdim=True)
        shares /= torch.where(spends_all, total, total.clamp(min=1))
        if self.hyper.credit_links:
            link_noise = link_noise / (1 - usual * spends_all).clamp(min=_LEAST_KEPT)
        parts = [2 * shares.flatten(3) - 1, links[..., blocks:, :].flatten(3), extras]
        action = torch.cat(parts, dim=-1).flatten(0, 2).cpu().numpy()
        rewards, info = self._play(action)
        credits = self._credit(action, info)
        rates, credited = (inputs.new_tensor(each).unflatten(0, shape) for each in credits)
        credited = credited.amax(dim=2, keepdim=True)
        if blocks and not self.hyper.credit_links:  # noise on a link that is off changes nothing
            credited = credited * (usual.amax(dim=-2, keepdim=True) > _OFF / self.spaces.n)
        advantages = against_group(inputs.new_tensor(rewards).reshape(shape))
        return Experience(inputs, means, link_noise, extra_noise, rates, credited, advantages)

    def _objective(self, played: Experience, means: Means, progress: float) -> Tensor:
        old, spreads = each_array(Tensor.detach, played.means), self._spreads(progress)
        of_step = played.advantages[..., None]
        of_link = played.rates - played.rates.mean(dim=2, keepdim=True)
        shift, scale = (means.links - old.links) / spreads[0], _spread_of(of_link)
        if self.hyper.credit_links:
            # Not clipped: the links' gains cancel under a budget, and a clip would unbalance them.
            gain = ((shift * played.link_noise * played.credited).sum(-2) * of_link / scale).mean()
        else:
            log_ratio = (_log_ratio(played.link_noise, shift) * played.credited).sum(-2)
            gain = _clipped(log_ratio, of_step / _spread_of(of_step))
        if self.spaces.extras:
            extras = _log_ratio(played.extra_noise, (means.extras - old.extras) / spreads[1])
            gain = gain + _clipped(extras.sum(-1, keepdim=True), of_step / _spread_of(of_step))
        if means.log_odds is not None and old.log_odds is not None:
            pairs = played.rates.shape[1]  # a pick is set against the other pairs' alone
            of_pick = against_group(played.rates.mean(dim=2, keepdim=True)) * pairs / (pairs - 1)
            gain = gain + _clipped(means.log_odds - old.log_odds, of_pick / scale)
        return gain

    def _spreads(self, progress: float) -> tuple[float, float]:
        noise = self.hyper.noise
        return anneal(*noise, progress), anneal(*(self.hyper.amount_noise or noise), progress)

    def _means(self, actor: Actor, inputs: Tensor, picks: Tensor | None = None) -> Means:
        n, blocks, least = self.spaces.n, self.spaces.weight_blocks, _LEAST_SHARE / self.spaces.n
        if isinstance(actor, NetworkActor):  # noise on its action would seldom change a relay
            pairs = self.hyper.group_size // 2
            shares, picks, log_odds = actor.picking(inputs[:, 0, 0], pairs, picks)
            return Means((shares + least).log(), inputs[..., :0], picks, log_odds)
        action = actor(inputs.flatten(0, 2))
        links = action[:, : action.shape[1] - self.spaces.extras].unflatten(1, (-1, n))
        logs = (shares_of(links[:, :blocks].mT).mT + least).log()
        parts = torch.cat([logs, links[:, blocks:]], dim=1), action[:, links[0].numel() :]
        return Means(*(each.unflatten(0, inputs.shape[:3]) for each in parts))

    def _credit(self, action: np.ndarray, info: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
        """The links' rates in the action's order, and which entries to credit with them."""
        rates, n = info["rates"], self.spaces.n
        credited = np.ones((len(rates), action.shape[1] // n if "relay" in info else 1, n))
        if self.hyper.credit_links and self.spaces.sorted:
            # `info` is in the subchannels' order. The source's shares tell which link is which.
            places = action[:, :n].argsort().argsort()
            subchannels = np.take_along_axis(info["alpha"].argsort(), places, 1)
            rates = np.take_along_axis(rates, subchannels, 1)
        if "relay" in info:
            credited[:, 1:] = info["relay"][:, None] == np.arange(credited.shape[1] - 1)[:, None]
        return rates, credited


def against_group(values: Tensor) -> Tensor:
    return values - values.mean(dim=(1, 2), keepdim=True)


def _opposites(like: Tensor, shape: tuple[int, int, int]) -> Tensor:
    noise = torch.randn(*shape[:2], 1, *like.shape[3:], device=like.device)
    return torch.cat([noise, -noise], dim=2)


def _log_ratio(noise: Tensor, shift: Tensor) -> Tensor:
    """Of a Gaussian's densities, after and before its mean has moved by `shift`."""
    return shift * (noise - shift / 2)


def _clipped(log_ratio: Tensor, advantage: Tensor) -> Tensor:
    ratio = log_ratio.clamp(max=5).exp()
    clipped = ratio.clamp(1 - _CLIP_RANGE, 1 + _CLIP_RANGE)
    return torch.minimum(ratio * advantage, clipped * advantage).mean()


def _spread_of(advantages: Tensor) -> Tensor:
    return advantages.square().mean().sqrt().clamp(min=1e-30)


class PPOLearner(RolloutLearner):
    rollouts_class = SharedRollouts
    rollouts: SharedRollouts

    def _build(self) -> None:
        super()._build()
        self._optimizers = [self.model.policy.optimizer]
        if self.spaces.stateful:
            self.rollouts.restart(self.env.np_random)
            size = self._summary(self.rollouts.inputs(self.actor)).shape[-1]
            self._critic = small_network(size, 1).to(self.model.device)
            self._optimizers.append(torch.optim.Adam(self._critic.parameters(), **ADAM))

    def weights(self) -> nn.Module:
        if not self.spaces.stateful:
            return self.model.policy
        return nn.ModuleDict({"policy": self.model.policy, "critic": self._critic})

    def optimizers(self) -> list[torch.optim.Optimizer]:
        return self._optimizers

    def _update(self, progress: float) -> None:
        if self.spaces.horizon == self.hyper.minibatches * self.hyper.epochs == 1:
            ascend(self._optimizers[0], self.rollouts.gain(self.actor, progress))
            return
        with torch.no_grad():
            horizon = self.spaces.horizon
            steps = [self.rollouts.explore(self.actor, progress) for _ in range(horizon)]
        played: Experience = each_array(lambda *parts: torch.cat(parts), *steps)
        if len(steps) > 1:
            played = played._replace(advantages=self._advantages(played))
        for _ in range(self.hyper.epochs):
            for rows in torch.randperm(len(played.inputs)).chunk(self.hyper.minibatches):
                gain = self.rollouts.replayed_gain(self.actor, take_rows(played, rows), progress)
                ascend(self._optimizers[0], gain)

    def _advantages(self, played: Experience) -> Tensor:
        """Undiscounted, for whole episodes, one step after another. It also trains the critic."""
        with torch.no_grad():
            seen = self._summary(played.inputs.flatten(0, 2)).unflatten(0, played.inputs.shape[:3])
            values = against_group(self._critic(seen)[..., 0])
            usual = played.rates.sum(dim=-1).mean().abs().clamp(min=1e-30)
            errors = (played.advantages / usual - values).unflatten(0, (self.spaces.horizon, -1))
            errors[:-1] += values.view_as(errors)[1:]
            for step in range(len(errors) - 2, -1, -1):
                errors[step] += self.hyper.gae_lambda * errors[step + 1]
        advantages = errors.flatten(0, 1)
        for rows in torch.randperm(len(seen)).chunk(_CRITIC_STEPS):
            misses = against_group(self._critic(seen[rows])[..., 0]) - (advantages + values)[rows]
            ascend(self._optimizers[1], -misses.square().mean())
        return advantages

    def _summary(self, inputs: Tensor) -> Tensor:
        """What the critic sees."""
        actor = self.actor
        return actor.summary(inputs) if isinstance(actor, BatteryActor) else inputs.asinh()
