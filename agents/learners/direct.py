"""Gradient ascent on the sum rate itself, through `torch_env`."""

from typing import Any

import torch
from torch import Tensor

from agents.agent import Actor
from agents.learners.base import anneal, ascend
from agents.learners.rollouts import RolloutLearner, Rollouts
from agents.networks.actor import DeepSetsActor
from agents.networks.network import NetworkActor
from relay_gym import Scenario, torch_env


class GradientRollouts(Rollouts):
    def _make(self, scenario: Scenario, copies: int) -> Any:
        return torch_env(scenario.env_id, copies, self.device, **scenario.keywords())

    def gain(self, actor: Actor, progress: float) -> Tensor:
        if self.hyper.softness:
            self.env.softness = anneal(*self.hyper.softness, progress)
        rates = torch.stack([self._rates(actor, progress) for _ in range(self.spaces.horizon)])
        # Over the mean rate, which makes a step independent of the SNR.
        return rates.mean() / rates.detach().mean().abs().clamp(min=1e-30)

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
        if isinstance(actor, DeepSetsActor):
            return self._play(actor.unrolled(inputs, self._step))[0]
        return self._play(actor(inputs))[0]


class DirectLearner(RolloutLearner):
    rollouts_class = GradientRollouts

    def _update(self, progress: float) -> None:
        ascend(self.model.policy.optimizer, self.rollouts.gain(self.actor, progress))
