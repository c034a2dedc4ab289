"""What the learners share whose model.zip is a PPO's."""

import math
import warnings
from typing import Any

import torch
from stable_baselines3 import PPO

from agents.learners.library import LibraryLearner
from agents.networks.actor import DeepSetsActor
from agents.networks.mlp import MlpActor
from agents.policies import SetPPOPolicy


class PPOModel(LibraryLearner):
    model: PPO

    def _build(self) -> None:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "You have specified a mini-batch size")
            self.model = PPO(
                SetPPOPolicy if self.is_set else "MlpPolicy",
                self.env,
                learning_rate=self.hyper.learning_rate,
                gamma=self.hyper.discount,
                policy_kwargs=self._policy_keywords(64),
                device=self.settings.device,
                **self._keywords(),
            )
        policy = self.model.policy
        if isinstance(policy.action_net, DeepSetsActor):
            self.actor = policy.action_net
        else:
            parts = [policy.mlp_extractor.policy_net, policy.action_net]
            self.actor = MlpActor.sharing(parts, "tanh", False)

    def _keywords(self) -> dict[str, Any]:
        return {"n_steps": 1, "n_epochs": 1}

    def optimizers(self) -> list[torch.optim.Optimizer]:
        return [self.model.policy.optimizer]

    def _explore(self, noise: float) -> None:
        self.model.policy.log_std.requires_grad_(False).fill_(math.log(noise))

    def rest(self) -> None:
        super().rest()
        self.model.n_steps, self.model.batch_size, self.model.n_epochs = 128, 128, 1
