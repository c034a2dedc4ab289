"""Stable-Baselines3's SAC and TD3, on the environment's own reward."""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import SAC, TD3
from stable_baselines3.common.noise import NormalActionNoise

from agents.learners.base import anneal
from agents.learners.library import LibraryLearner
from agents.networks.actor import DeepSetsActor, MlpActor
from agents.policies import SetSACPolicy, SetTD3Policy


class _OffPolicyLearner(LibraryLearner):
    model: SAC | TD3

    def _keywords(self) -> dict[str, Any]:
        discount = self.hyper.discount
        return {
            "env": self.env,
            "learning_rate": self.hyper.learning_rate,
            "buffer_size": 64 * self.batch_steps,
            "learning_starts": 0,
            "batch_size": max(4, self.rows // 2),
            "gradient_steps": 1 if discount else 2,
            "gamma": discount,
            "tau": 0.05,
            # A second critic guards against bootstrapped errors, so only a discount needs one.
            "policy_kwargs": self._policy_keywords(256) | {"n_critics": 2 if discount else 1},
            "device": self.settings.device,
        }

    def _find_actor(self) -> None:
        found = [part for part in self.model.actor.modules() if isinstance(part, DeepSetsActor)]
        parts = [getattr(self.model.actor, "latent_pi", torch.nn.Identity()), self.model.actor.mu]
        self.actor = found[0] if found else MlpActor.sharing(parts, "relu", True)

    def optimizers(self) -> list[torch.optim.Optimizer]:
        return [self.model.actor.optimizer, self.model.critic.optimizer]

    def _learn(self, steps: int, progress: float) -> None:
        # Fresh realizations are cheaper than a replay buffer in every checkpoint.
        assert self.model.replay_buffer is not None
        self.model.replay_buffer.reset()
        self.model.learn(steps)

    def rest(self) -> None:
        super().rest()
        # One environment fills the buffer slowly, and a critic would learn its first rows by heart.
        self.model.train_freq, self.model.gradient_steps = 64, 1
        self.model.buffer_size = 100_000


class SACLearner(_OffPolicyLearner):
    model: SAC

    def _build(self) -> None:
        # The automatic entropy target would keep weak links from ever switching off.
        self.model = SAC(
            SetSACPolicy if self.is_set else "MlpPolicy",
            ent_coef=self.hyper.noise[0],
            **self._keywords(),
        )
        self._find_actor()

    def _learn(self, steps: int, progress: float) -> None:
        self.model.ent_coef_tensor.fill_(anneal(*self.hyper.noise, progress))
        super()._learn(steps, progress)

    def rest(self) -> None:
        super().rest()
        self.model.ent_coef = self.hyper.noise[1]


class TD3Learner(_OffPolicyLearner):
    def _build(self) -> None:
        self.model = TD3(SetTD3Policy if self.is_set else "MlpPolicy", **self._keywords())
        self._find_actor()

    def _learn(self, steps: int, progress: float) -> None:
        self._explore(progress)
        super()._learn(steps, progress)

    def rest(self) -> None:
        super().rest()
        self._explore(1.0)  # `learn` has tied the last noise to this number of environments

    def _explore(self, progress: float) -> None:
        spread = anneal(*self.hyper.noise, progress)
        zeros = np.zeros(self.env.action_space.shape or ())
        self.model.action_noise = NormalActionNoise(zeros, zeros + spread)
