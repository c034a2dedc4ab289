"""`ppo` with batteries, where an action's reward comes partly later."""

import torch
from torch import Tensor, nn

from agents.learners import episodes, shares
from agents.learners.model_based import ModelBased
from agents.learners.steps import ADAM, anneal, ascend, clipped_gain
from agents.networks.battery import level_features, small_network
from relay_gym.common.batches import take_rows

_COPIES = 8
_USUAL_CAPACITY = 8.0  # which `gae_lambda` and `amount_noise` are set for
_MINIBATCHES = 4


class EpisodePPOLearner(ModelBased):
    """PPO on the amounts, with a critic and generalised advantage estimates.

    Several copies play each episode's channels and harvests. Rewards and values are taken
    relative to the copies' mean, which removes the luck of the episode. The weights affect only
    their own step, and get an advantage for each link as in the other tasks.
    """

    fewest_episodes = _COPIES

    def _build(self) -> None:
        super()._build()
        self._spender = episodes.spender_of(self.actor)
        inputs = getattr(self.actor, "outlooks", self.env.observation_space.shape[0])  # type: ignore[index]
        self._critic = small_network(inputs + 4, 1).to(self.model.device)
        self._critic_optimizer = torch.optim.Adam(self._critic.parameters(), **ADAM)

    def weights(self) -> nn.Module:
        return nn.ModuleDict({"policy": self.model.policy, "critic": self._critic})

    def optimizers(self) -> list[torch.optim.Optimizer]:
        return [*super().optimizers(), self._critic_optimizer]

    def _update(self, progress: float) -> None:
        # A larger battery is drawn on by smaller fractions, and its energy pays off later.
        pace = min(1.0, _USUAL_CAPACITY / self.scenario.battery)
        assert self.hyper.amount_noise
        steps, noise = (
            self.scenario.episode_length,
            pace * anneal(*self.hyper.amount_noise, progress),
        )
        count = self.batch_steps // (steps * _COPIES)
        with torch.no_grad():
            rollout = episodes.roll_out(
                self.scenario, self.actor, self.env.np_random, count, _COPIES, noise
            )
            old_draw = self._spender.draw(rollout.outlook, rollout.level)
            seen = torch.cat([rollout.outlook, level_features(rollout.level)], dim=1)
            seen = seen.reshape(count, _COPIES, steps, -1)
            rewards = rollout.rates(self.scenario.protocol, self._spender).reshape(seen.shape[:-1])
            values = _against_copies(self._critic(seen)[..., 0])
            advantage = _estimate(
                _against_copies(rewards) / rewards.mean().clamp(min=1e-30),
                values,
                1 - pace * (1 - self.hyper.gae_lambda),
            )
            returns, advantage = advantage + values, advantage / advantage.std().clamp(min=1e-30)

        for epoch in range(self.hyper.epochs):
            for part, rows in enumerate(torch.randperm(len(old_draw)).chunk(_MINIBATCHES)):
                draw = self._spender.draw(rollout.outlook[rows], rollout.level[rows])
                played, advantages = rollout.draw[rows], advantage.reshape(-1, 1)[rows]
                gain = clipped_gain(played, draw, old_draw[rows], noise, advantages)
                if epoch == 0 and part % 2 == 0:
                    gain = gain + self._spreading_gain(take_rows(rollout, rows[:256]), progress)
                ascend(self.model.policy.optimizer, gain, self.model.max_grad_norm)
            misses = _against_copies(self._critic(seen)[..., 0]) - returns
            ascend(self._critic_optimizer, -misses.square().mean())

    def _spreading_gain(self, steps: episodes.Rollout, progress: float) -> Tensor:
        full_snr, mean = steps.spreading(self._spender, stride=1)
        usual = mean.detach()
        noise = self._spread(usual, progress)
        action = usual + noise * torch.randn_like(usual)
        played = (each.clamp(-1, 1).cpu().numpy() for each in (action, usual))
        snr = full_snr.cpu().double().numpy()
        advantages = shares.link_advantages(self.scenario.protocol, snr, *played)
        advantage = usual.new_tensor(advantages / (advantages.std() or 1))
        return clipped_gain(action, mean, usual, noise, advantage)


def _against_copies(values: Tensor) -> Tensor:
    return values - values.mean(dim=1, keepdim=True)


def _estimate(rewards: Tensor, values: Tensor, fading: float) -> Tensor:
    """Undiscounted generalised advantage estimates, along the last axis."""
    errors = rewards + nn.functional.pad(values[..., 1:], (0, 1)) - values
    for step in range(errors.shape[-1] - 2, -1, -1):
        errors[..., step] += fading * errors[..., step + 1]
    return errors
