"""Gradient ascent on the sum rate itself, through `torch_env`."""

import functools
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from agents.agent import Actor
from agents.learners.library import anneal, ascend
from agents.learners.rollouts import RolloutLearner, Rollouts
from agents.networks.battery import BatteryActor
from agents.networks.network import NetworkActor
from relay_gym import Scenario, torch_env


class GradientRollouts(Rollouts):
    # Takes a gain that need not wait for the episode's end. If None, it is added to the episode's.
    improve: Callable[[Tensor], None] | None = None

    def _make(self, scenario: Scenario, copies: int) -> Any:
        return torch_env(scenario.env_id, copies, self.device, **scenario.keywords())

    def gain(self, actor: Actor, progress: float) -> Tensor:
        if self.hyper.softness:
            self.env.softness = anneal(*self.hyper.softness, progress)
        rates = [self._rates(actor, progress) for _ in range(self.spaces.horizon)]
        return _relative(torch.stack(rates))

    def _rates(self, actor: Actor, progress: float) -> Tensor:
        inputs = self.inputs(actor)
        if isinstance(actor, NetworkActor):
            # A subchannel's best relay passes its rivals no gradient, so all count by their odds.
            choices = actor.finished(actor.choices_for(inputs))
            alpha, beta = choices.shares(progress)
            rates = (choices.odds * self.env.option_rates(alpha, beta[:, :-1])).sum(dim=(1, 2))
            with torch.no_grad():
                self._play(choices.taken().action())
            return rates
        if isinstance(actor, BatteryActor):
            trains_shares = self._step % self.hyper.stride == 0
            return self._rates_in_parts(*actor.unrolled(inputs, trains_shares))
        return self._play(actor(inputs))[0]

    def _rates_in_parts(self, weights: Tensor, amounts: Tensor) -> Tensor:
        """The weights affect only this step, so they can learn from it at once."""
        if not (self.improve and weights.requires_grad):
            return self._play(torch.cat([weights, amounts], dim=1))[0]
        played = weights.detach().requires_grad_()
        rates = self._play(torch.cat([played, amounts], dim=1))[0]
        (slope,) = torch.autograd.grad(_relative(rates), played, retain_graph=True)
        self.improve((slope * weights).sum())
        return rates


class DirectLearner(RolloutLearner):
    rollouts_class = GradientRollouts
    rollouts: GradientRollouts

    def _update(self, progress: float) -> None:
        self.rollouts.improve = improve = functools.partial(ascend, self.model.policy.optimizer)
        improve(self.rollouts.gain(self.actor, progress))


def _relative(rates: Tensor) -> Tensor:
    """Their mean over its own size, which makes a step independent of the SNR."""
    return rates.mean() / rates.detach().mean().abs().clamp(min=1e-30)
