"""What the model of the links tells a learner about several relays."""

import functools
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from agents.agent import Actor
from agents.learners.batch import Batch, relative
from agents.learners.ppo import PPOLearner
from agents.networks.features import per_link, shares_of
from agents.networks.network import NetworkActor
from agents.networks.options import Options
from relay_gym.common.arrays import Array
from relay_gym.model.network import received_snrs, split_channels
from relay_gym.scenario import Scenario

_MOST_REPLAYS = 20


def gain(
    scenario: Scenario, actor: Actor, rng: np.random.Generator, steps: int, progress: float
) -> Tensor:
    """The best relay of a subchannel passes no gradient to its rivals, so `direct` climbs the
    expected rate over the actor's odds instead."""
    batch = Batch.drawn(scenario.task_model, actor, rng, steps)
    protocol, full_snr = scenario.protocol, batch.tensor(batch.links.true)
    if isinstance(actor, NetworkActor):
        options = Options.read(batch.inputs, actor.blocks)
        choices = actor.finished(actor.choices(options, actor.outputs(options)))
        (alpha, beta), direct = choices.shares(progress), split_channels(full_snr)[2]
        w, added = received_snrs(protocol, full_snr, alpha[:, :-1], beta[:, :-1])
        snrs = torch.cat([w + added, alpha[:, -1:] * direct], dim=1)
        rates = (choices.odds * torch.log1p(snrs)).sum(dim=(1, 2))
    else:
        shares = shares_of(per_link(actor(batch.inputs), scenario.topology.nodes)).transpose(1, 2)
        w, added = received_snrs(protocol, full_snr, shares[:, :1], shares[:, 1:])
        rates = torch.log1p(w + added).amax(dim=1).sum(dim=1)
    return relative(rates, rates)


class NetworkPPOLearner(PPOLearner):
    """The set network explores in its outputs, where noise can hand a subchannel to another relay.

    A subchannel's advantage is what the sum rate gains in a replay where it alone explores. With
    many subchannels, a few share each replay.
    """

    def _means(self, inputs: Tensor) -> Tensor:
        if not isinstance(self.actor, NetworkActor):
            return self.actor(inputs)
        return self.actor.outputs(Options.read(inputs, self.actor.blocks)).flatten(1)

    def _advantages(self, batch: Batch, tried: Tensor, usual: Tensor) -> Array:
        n, actor = self.scenario.n, self.actor
        if not isinstance(actor, NetworkActor):
            return _replayed_gains(batch, lambda action: action, tried, usual)
        options = Options.read(batch.inputs, actor.blocks)
        tried, usual = (each.reshape(len(each), 3, -1, n) for each in (tried, usual))
        gains = _replayed_gains(batch, functools.partial(actor.action, options), tried, usual)
        # Noise that changed nothing gets no credit: on the odds, unless another option was taken,
        # and on the weights of an option that was not.
        taken, before = (actor.choices(options, each).taken().odds for each in (tried, usual))
        mattered = torch.stack([(taken - before).abs(), taken, taken], dim=1)
        return (mattered.cpu().numpy() * gains[:, None, None]).reshape(len(gains), -1)


def _replayed_gains(
    batch: Batch, action_of: Callable[[Tensor], Tensor], tried: Tensor, usual: Tensor
) -> Array:
    """`[M, N]`."""
    n, rates = batch.task.n, []
    replay_of = np.arange(n) % _MOST_REPLAYS
    for replay in range(-1, min(n, _MOST_REPLAYS)):  # in the first, no subchannel explores
        explores = batch.tensor(np.resize(replay_of == replay, tried.shape[-1])) > 0
        action = action_of(torch.where(explores, tried, usual)).clamp(-1, 1)
        rates.append(batch.replay(action.cpu().numpy())[1].sum(axis=1))
    return (np.array(rates[1:]) - rates[0])[replay_of].T
