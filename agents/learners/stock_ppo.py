"""Stable-Baselines3's own PPO, on nothing but what `reset` and `step` return."""

import math
from typing import Any

from agents.learners.ppo_model import PPOModel
from agents.learners.steps import anneal

_NOISE = {"set": (0.2, 0.08), "mlp": (0.5, 0.2)}
_WIDE_NOISE, _AMOUNT_NOISE = (1.5, 0.8), 0.1
_WIDE_STEP = 7 / 3  # times the set network's usual learning rate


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


class EpisodeStockPPOLearner(StockPPOLearner):
    """With batteries, the luck of the harvest drowns what a link's weight does to a return.

    So an advantage looks one step ahead, and the weights are explored far more than the amounts.
    On a slow channel that did worse than the usual settings, which stay there.
    """

    default_links = 20_000_000

    def _keywords(self) -> dict[str, Any]:
        return super()._keywords() | ({"gae_lambda": 0.0} if self.scenario.hops.memoryless else {})

    def _learn(self, steps: int, progress: float) -> None:
        if not self.scenario.hops.memoryless:
            return super()._learn(steps, progress)
        if self.is_set:
            self._set_rate(_WIDE_STEP * self.model.lr_schedule(0))
        self._explore(anneal(*_WIDE_NOISE, progress))
        amounts = self.scenario.task_model.action_layout.extras
        self.model.policy.log_std[-amounts:] = math.log(_AMOUNT_NOISE)
        self.model.learn(steps)
