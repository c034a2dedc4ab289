"""Stable-Baselines3's PPO, with its clipped objective taken link by link."""

import math
import warnings

import torch
from stable_baselines3 import PPO
from torch import Tensor

from agents.learners.base import ADAM, Learner, anneal, ascend
from agents.learners.credit import link_credit
from agents.networks.actors import MlpActor, SetActor
from agents.policies import SetPPOPolicy
from agents.vec_env import RelayVecEnv

_NOISE = {"global": (0.25, 0.03), "local": (0.2, 0.02)}


class LinkPPO(PPO):
    """PPO in which each link has its own advantage and probability ratio.

    An action does not affect the next channel, so a rollout is one step, and the advantage needs
    no critic: it is the gain over the mean action on the same channel.
    """

    def train(self) -> None:
        assert isinstance(self.env, RelayVecEnv)
        self.policy.set_training_mode(True)
        actions = self.rollout_buffer.actions[0]
        observation = self.rollout_buffer.to_torch(self.rollout_buffer.observations[0])
        action = self.rollout_buffer.to_torch(actions)
        with torch.no_grad():
            old_mean = self._mean(observation)
        credit = link_credit(self.env.played, actions, old_mean.cpu().numpy())
        advantage = self.rollout_buffer.to_torch((credit / (credit.std() or 1)).astype("float32"))
        clip, variance = self.clip_range(0), self.policy.log_std.detach().mul(2).exp()  # type: ignore[operator]

        for _ in range(self.n_epochs):
            for rows in torch.randperm(len(action)).split(self.batch_size):
                misses = (action[rows] - old_mean[rows]) ** 2 - (
                    action[rows] - self._mean(observation[rows])
                ) ** 2
                log_ratio = (
                    (misses / (2 * variance)).reshape(len(rows), -1, advantage.shape[1]).sum(1)
                )
                ratio = log_ratio.clamp(max=5).exp()
                gain = torch.minimum(
                    ratio * advantage[rows], ratio.clamp(1 - clip, 1 + clip) * advantage[rows]
                )
                ascend(self.policy.optimizer, gain.mean(), self.max_grad_norm)
            self._n_updates += 1

    def _mean(self, observation: Tensor) -> Tensor:
        return self.policy.action_net(self.policy.mlp_extractor.forward_actor(observation))


class PPOLearner(Learner):
    links_per_step = 10_240
    default_links = 12_000_000
    learning_rate = 1e-2

    model: LinkPPO

    def _build(self, device: str) -> None:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "You have specified a mini-batch size")
            self.model = LinkPPO(
                SetPPOPolicy if self.is_set else "MlpPolicy",
                self.env,
                learning_rate=self.learning_rate,
                n_steps=1,
                batch_size=max(2, math.ceil(self.env.num_envs / 2)),
                n_epochs=1,
                gamma=0.0,
                policy_kwargs={"optimizer_kwargs": ADAM},
                device=device,
            )
        policy = self.model.policy
        if isinstance(policy.action_net, SetActor):
            self.actor = policy.action_net
        else:
            self.actor = MlpActor.sharing(
                [policy.mlp_extractor.policy_net, policy.action_net], "tanh", False
            )

    def optimizers(self) -> list[torch.optim.Optimizer]:
        return [self.model.policy.optimizer]

    def _learn(self, steps: int, progress: float) -> None:
        self.model.policy.log_std.data.fill_(math.log(anneal(*_NOISE[self.scenario.csi], progress)))
        self.model.learn(steps)
