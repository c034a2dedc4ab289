"""Stable-Baselines3's own PPO, on nothing but what `reset` and `step` return."""

import math
import warnings
from typing import Any

import torch
from stable_baselines3 import PPO

from agents.learners.base import Learner
from agents.learners.steps import ADAM, anneal
from agents.networks.head import Head
from agents.networks.mlp import MlpActor
from agents.policies import SetPPOPolicy

_NOISE = {"set": (0.2, 0.08), "mlp": (0.5, 0.2)}


class PPOModel(Learner):
    """A learner whose model.zip is a PPO's."""

    model: PPO

    def _build(self) -> None:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "You have specified a mini-batch size")
            self.model = PPO(
                SetPPOPolicy if self.is_set else "MlpPolicy",
                self.env,
                learning_rate=self.learning_rate,
                gamma=self.offering.discount,
                device=self.settings.device,
                **self._keywords(),
            )
        policy = self.model.policy
        if isinstance(policy.action_net, Head):
            self.actor = policy.action_net
        else:
            self.actor = MlpActor.sharing(
                [policy.mlp_extractor.policy_net, policy.action_net], "tanh", False
            )

    def _keywords(self) -> dict[str, Any]:
        return {"n_steps": 1, "n_epochs": 1, "policy_kwargs": {"optimizer_kwargs": ADAM}}

    def optimizers(self) -> list[torch.optim.Optimizer]:
        return [self.model.policy.optimizer]

    def _explore(self, noise: float) -> None:
        self.model.policy.log_std.requires_grad_(False).fill_(math.log(noise))

    def rest(self) -> None:
        super().rest()
        self.model.n_steps, self.model.batch_size, self.model.n_epochs = 128, 128, 1


class StockPPOLearner(PPOModel):
    links_per_step = 10_240
    default_links = 12_000_000
    learning_rate = 3e-3
    flat_step = 1 / 3

    def _keywords(self) -> dict[str, Any]:
        return super()._keywords() | {
            # Fresh channels are cheap, and the set network is unstable if it reuses a batch.
            "n_epochs": 1 if self.is_set else 4,
            "n_steps": self.batch_steps // self.env.num_envs,
            "batch_size": max(2, math.ceil(self.links_per_step / self.scenario.n / 2)),
        }

    def _learn(self, steps: int, progress: float) -> None:
        # A learned spread shrinks too soon, and the noise of the channel then drowns the actions'.
        self._explore(anneal(*_NOISE[self.settings.policy], progress))
        self.model.learn(steps)
