"""Whole battery episodes in torch, for the learners that use the model."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from agents.agent import Actor
from agents.learners import shares
from agents.learners.batch import inputs_for, relative
from agents.networks.battery import BatteryActor
from relay_gym.model.harvest import next_level
from relay_gym.model.protocol import RelayProtocol
from relay_gym.scenario import Scenario
from relay_gym.tasks.battery import Charge
from relay_gym.tasks.fixed_episodes import FixedEpisodes

# Spreading needs far fewer samples than the amounts do, so it trains on every so many steps.
SPREADING_STRIDE = 7


class _FlatSpender(NamedTuple):
    """A flat actor, taken apart as `BatteryActor` is."""

    actor: Actor

    def outlook(self, inputs: Tensor) -> Tensor:
        return inputs

    def draw(self, outlook: Tensor, level: Tensor) -> Tensor:
        return self.actor(torch.cat([outlook[:, :-5], level, outlook[:, -3:]], dim=1))[:, -2:]

    def weights(self, inputs: Tensor, amounts: Tensor) -> Tensor:
        return self.actor(inputs)[:, :-2]


Spender = BatteryActor | _FlatSpender


def spender_of(actor: Actor) -> Spender:
    return actor if isinstance(actor, BatteryActor) else _FlatSpender(actor)


class Rollout(NamedTuple):
    """Flat, one episode after another. `draw` is as played, and may lie outside the box."""

    inputs: Tensor
    outlook: Tensor
    full_snr: Tensor
    level: Tensor
    draw: Tensor
    amounts: Tensor

    def rates(self, protocol: RelayProtocol, spender: Spender) -> Tensor:
        """Each step's sum rate. The best weights do not mind a small change of the amounts."""
        with torch.no_grad():
            parts = zip(self.inputs.split(512), self.amounts.split(512), strict=True)
            weights = torch.cat([spender.weights(*part) for part in parts])
        return shares.sum_rate(protocol, self.full_snr * self.amounts[..., None], weights)

    def spreading(self, spender: Spender, stride: int) -> tuple[Tensor, Tensor]:
        """Case I problems from some steps: their full-power SNRs, and the actor's weights."""
        amounts = self.amounts[::stride].detach()
        return self.full_snr[::stride] * amounts[..., None], spender.weights(
            self.inputs[::stride], amounts
        )


def roll_out(
    scenario: Scenario,
    actor: Actor,
    rng: np.random.Generator,
    count: int,
    copies: int = 1,
    noise: float = 0.0,
) -> Rollout:
    """Play `count` new episodes, each `copies` times in a row, with `noise` on the draws."""
    episodes, spender = FixedEpisodes.drawn(scenario.task_model, rng, count), spender_of(actor)
    inputs = inputs_for(actor, _observations(episodes), episodes.steps)

    def copied(values: Tensor) -> Tensor:
        by_episode = values.reshape(count, episodes.steps, *values.shape[1:])
        return by_episode.repeat_interleave(copies, dim=0)

    outlooks, full_snr = (
        copied(spender.outlook(inputs)),
        copied(inputs.new_tensor(episodes.links.true)),
    )
    arrivals = copied(inputs.new_tensor(episodes.state.arrivals).flatten(0, 1))
    level, steps = inputs.new_tensor(episodes.state.level).repeat_interleave(copies, dim=0), []
    for outlook, arrival in zip(outlooks.unbind(dim=1), arrivals.unbind(dim=1), strict=True):
        draw = spender.draw(outlook, level)
        draw = draw + noise * torch.randn_like(draw) if noise else draw
        amounts = level * (draw.clamp(-1, 1) + 1) / 2
        steps.append((level, draw, amounts))
        level = next_level(level, amounts, arrival, scenario.battery)
    levels, draws, spent = (
        torch.stack(each, dim=1).flatten(0, 1) for each in zip(*steps, strict=True)
    )
    inputs = copied(inputs).flatten(0, 1)
    inputs[:, 2 * scenario.n : 2 * scenario.n + 2] = levels.detach()
    return Rollout(inputs, outlooks.flatten(0, 1), full_snr.flatten(0, 1), levels, draws, spent)


def gain(
    scenario: Scenario, actor: Actor, rng: np.random.Generator, steps: int, _: float
) -> Tensor:
    """A number whose gradient is that of the mean rate of new episodes, of about `steps` in all."""
    count = max(2, steps // scenario.episode_length)
    rollout, spender = roll_out(scenario, actor, rng, count), spender_of(actor)
    rates = rollout.rates(scenario.protocol, spender)
    spread = shares.sum_rate(scenario.protocol, *rollout.spreading(spender, SPREADING_STRIDE))
    return relative(rates, rates) + relative(spread, rates)


def _observations(episodes: FixedEpisodes) -> np.ndarray:
    """Every step's observation, with zeros for the levels, which are not yet known."""
    harvests = np.roll(episodes.state.arrivals, 1, axis=1)
    harvests[:, 0] = 0
    harvests = harvests.reshape(-1, 2)
    steps_left = np.tile(np.arange(episodes.steps, 0, -1), episodes.count)
    return episodes.task.observe(episodes.links, Charge(0 * harvests, harvests, steps_left, None))
