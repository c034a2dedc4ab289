"""Stable-Baselines3's SAC and TD3, on the environment's own reward."""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import SAC, TD3
from stable_baselines3.common.noise import NormalActionNoise

from agents.learners.base import Learner
from agents.learners.steps import ADAM, anneal
from agents.networks.head import Head
from agents.networks.mlp import MlpActor
from agents.policies import SetSACPolicy, SetTD3Policy


class _OffPolicyLearner(Learner):
    links_per_step = 5_120
    default_links = 3_000_000
    learning_rate = 3e-3

    model: SAC | TD3

    def _keywords(self) -> dict[str, Any]:
        return {
            "env": self.env,
            "learning_rate": self.learning_rate,
            "buffer_size": 64 * self.env.num_envs,
            "learning_starts": 0,
            "batch_size": max(4, self.env.num_envs // 2),
            "gradient_steps": 2,
            "gamma": 0.0,
            # A second critic guards against bootstrapped errors, and nothing is bootstrapped.
            "policy_kwargs": {"optimizer_kwargs": ADAM, "n_critics": 1},
            "device": self.settings.device,
        }

    def _find_actor(self) -> None:
        found = [part for part in self.model.actor.modules() if isinstance(part, Head)]
        parts = [getattr(self.model.actor, "latent_pi", torch.nn.Identity()), self.model.actor.mu]
        self.actor = found[0] if found else MlpActor.sharing(parts, "relu", True)

    def optimizers(self) -> list[torch.optim.Optimizer]:
        return [self.model.actor.optimizer, self.model.critic.optimizer]

    def _learn(self, steps: int, progress: float) -> None:
        # Fresh realizations are cheaper than a replay buffer in every checkpoint.
        assert self.model.replay_buffer is not None
        self.model.replay_buffer.reset()
        self.model.learn(steps)


class SACLearner(_OffPolicyLearner):
    model: SAC

    def _build(self) -> None:
        # The automatic entropy target would keep weak links from ever switching off.
        self.model = SAC(
            SetSACPolicy if self.is_set else "MlpPolicy", ent_coef=0.02, **self._keywords()
        )
        self._find_actor()

    def _learn(self, steps: int, progress: float) -> None:
        self.model.ent_coef_tensor.fill_(anneal(0.02, 0.001, progress))
        super()._learn(steps, progress)


class TD3Learner(_OffPolicyLearner):
    def _build(self) -> None:
        self.model = TD3(SetTD3Policy if self.is_set else "MlpPolicy", **self._keywords())
        self._find_actor()

    def _learn(self, steps: int, progress: float) -> None:
        zeros = np.zeros(self.env.action_space.shape or ())
        self.model.action_noise = NormalActionNoise(zeros, zeros + anneal(0.4, 0.1, progress))
        super()._learn(steps, progress)
