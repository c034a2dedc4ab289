"""Stable-Baselines3's own PPO, on nothing but what `reset` and `step` return."""

import math
from typing import Any

from agents.learners.ppo_model import PPOModel
from agents.learners.steps import anneal


class StockPPOLearner(PPOModel):
    def _keywords(self) -> dict[str, Any]:
        return {
            "n_epochs": self.hyper.epochs,
            "n_steps": self.batch_steps // self.env.num_envs,
            "batch_size": max(2, math.ceil(self.hyper.links_per_batch / self.scenario.n_links / 2)),
            "gae_lambda": self.hyper.gae_lambda,
        }

    def _learn(self, steps: int, progress: float) -> None:
        # A learned spread shrinks too soon, and the noise of the channel then drowns the actions'.
        self._explore(anneal(*self.hyper.noise, progress))
        if noise := self.hyper.amount_noise:
            amounts = self.scenario.task_model.action_layout.extras
            self.model.policy.log_std[-amounts:] = math.log(anneal(*noise, progress))
        self.model.learn(steps)
