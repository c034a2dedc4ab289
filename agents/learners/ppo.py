"""Proximal policy optimization on shared draws, which is model-free.

Where an action affects later steps, a critic gives generalised advantage estimates. Rewards and
values are taken against the group's mean at each step, so it learns only what the copies' own
actions have changed.
"""

import torch
from torch import Tensor, nn

from agents.learners.base import ADAM, ascend
from agents.learners.rollouts import RolloutLearner
from agents.learners.shared_draws import Experience, SharedRollouts, against_group
from agents.networks.battery import BatteryActor, small_network
from relay_gym.common.batches import each_array, take_rows

_CRITIC_STEPS = 4  # on each rollout


class PPOLearner(RolloutLearner):
    rollouts_class = SharedRollouts
    rollouts: SharedRollouts

    def _build(self) -> None:
        super()._build()
        self._optimizers = [self.model.policy.optimizer]
        if self.spaces.stateful:
            self.rollouts.restart(self.env.np_random)
            size = self._summary(self.rollouts.inputs(self.actor)).shape[-1]
            self._critic = small_network(size, 1).to(self.model.device)
            self._optimizers.append(torch.optim.Adam(self._critic.parameters(), **ADAM))

    def weights(self) -> nn.Module:
        if not self.spaces.stateful:
            return self.model.policy
        return nn.ModuleDict({"policy": self.model.policy, "critic": self._critic})

    def optimizers(self) -> list[torch.optim.Optimizer]:
        return self._optimizers

    def _update(self, progress: float) -> None:
        if self.spaces.horizon == self.hyper.minibatches * self.hyper.epochs == 1:
            ascend(self._optimizers[0], self.rollouts.gain(self.actor, progress))
            return
        with torch.no_grad():
            horizon = self.spaces.horizon
            steps = [self.rollouts.explore(self.actor, progress) for _ in range(horizon)]
        played: Experience = each_array(lambda *parts: torch.cat(parts), *steps)
        if len(steps) > 1:
            played = played._replace(advantages=self._advantages(played))
        for _ in range(self.hyper.epochs):
            for rows in torch.randperm(len(played.inputs)).chunk(self.hyper.minibatches):
                gain = self.rollouts.replayed_gain(self.actor, take_rows(played, rows), progress)
                ascend(self._optimizers[0], gain)

    def _advantages(self, played: Experience) -> Tensor:
        """Undiscounted, for whole episodes, one step after another. It also trains the critic."""
        with torch.no_grad():
            seen = self._summary(played.inputs.flatten(0, 2)).unflatten(0, played.inputs.shape[:3])
            values = against_group(self._critic(seen)[..., 0])
            usual = played.rates.sum(dim=-1).mean().abs().clamp(min=1e-30)
            errors = (played.advantages / usual - values).unflatten(0, (self.spaces.horizon, -1))
            errors[:-1] += values.view_as(errors)[1:]
            for step in range(len(errors) - 2, -1, -1):
                errors[step] += self.hyper.gae_lambda * errors[step + 1]
        advantages = errors.flatten(0, 1)
        for rows in torch.randperm(len(seen)).chunk(_CRITIC_STEPS):
            misses = against_group(self._critic(seen[rows])[..., 0]) - (advantages + values)[rows]
            ascend(self._optimizers[1], -misses.square().mean())
        return advantages

    def _summary(self, inputs: Tensor) -> Tensor:
        """What the critic sees."""
        actor = self.actor
        return actor.summary(inputs) if isinstance(actor, BatteryActor) else inputs.asinh()
