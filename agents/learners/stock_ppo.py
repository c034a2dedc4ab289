"""Stable-Baselines3's own PPO, on nothing but what `reset` and `step` return."""

import math
from typing import Any

from agents.learners.ppo_model import PPOModel
from agents.learners.steps import anneal

_NOISE = {"set": (0.2, 0.08), "mlp": (0.5, 0.2)}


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
