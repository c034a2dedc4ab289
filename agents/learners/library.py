"""What a learner is. Its network lives in a Stable-Baselines3 model, which model.zip keeps."""

import abc
import math
import warnings
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.utils import set_random_seed

from agents.agent import Actor
from agents.hyperparameters import Hyperparameters
from agents.networks.actor import DeepSetsActor, MlpActor
from agents.policies import SetPPOPolicy, SetSACPolicy, SetTD3Policy
from agents.registry import Spaces
from agents.settings import TrainSettings
from agents.vec_env import RelayVecEnv
from relay_gym import Scenario

ADAM: dict[str, Any] = {"betas": (0.9, 0.98), "eps": 1e-8, "fused": True}
# What model.zip keeps. Training on at the peak rate would undo what was learned.
_RESTING_RATE = 1e-5


class Learner(abc.ABC):
    """A network, and the way to improve it."""

    actor: Actor  # the deterministic policy
    batch_steps: int  # the fewest steps that it can train for

    @abc.abstractmethod
    def weights(self) -> torch.nn.Module:
        """All that a checkpoint must hold, beside the `optimizers`."""

    @abc.abstractmethod
    def optimizers(self) -> list[torch.optim.Optimizer]: ...

    @abc.abstractmethod
    def advance(self, steps: int, progress: float, rng: np.random.Generator) -> None:
        """Train for `steps`, from `progress` (0 to 1) on, with all randomness from `rng`."""


def seed_libraries(rng: np.random.Generator) -> None:
    set_random_seed(int(rng.integers(2**32)))


def anneal(first: float, last: float, progress: float) -> float:
    return first * (last / first) ** progress


def ascend(optimizer: torch.optim.Optimizer, gain: torch.Tensor, max_norm: float = 0.3) -> None:
    optimizer.zero_grad()
    (-gain).backward()
    torch.nn.utils.clip_grad_norm_(optimizer.param_groups[0]["params"], max_norm, foreach=True)
    optimizer.step()


class LibraryLearner(Learner):
    model: BaseAlgorithm

    def __init__(self, scenario: Scenario, settings: TrainSettings, hyper: Hyperparameters) -> None:
        self.scenario, self.settings, self.is_set = scenario, settings, settings.policy == "set"
        self.hyper, self.spaces = hyper, Spaces.of(scenario)
        self.rows = self.hyper.links_per_batch // scenario.n_links  # realizations in a batch
        # Where rewards are delayed, a few copies play a whole episode each.
        span = scenario.episode_length if self.hyper.discount else 1
        self.env = RelayVecEnv(scenario, max(4, self.rows // min(span, self.hyper.fewer_copies)))
        self.batch_steps = self.env.num_envs * span
        self._build()
        self.model.set_logger(Logger(None, []))

    @abc.abstractmethod
    def _build(self) -> None:
        """Set `model`, and the `actor` that shares its weights."""

    @abc.abstractmethod
    def _learn(self, steps: int, progress: float) -> None:
        """With the schedules held at `progress`."""

    def weights(self) -> torch.nn.Module:
        return self.model.policy

    def advance(self, steps: int, progress: float, rng: np.random.Generator) -> None:
        self.env.np_random = rng
        self._set_rate(self.hyper.learning_rate * (1 - progress))
        self._learn(steps, progress)

    def rest(self) -> None:
        """Give the model settings under which `learn` is safe, on one environment or many."""
        self.model.learning_rate = _RESTING_RATE
        self._set_rate(_RESTING_RATE)

    def _policy_keywords(self, flat_width: int) -> dict[str, Any]:
        """`flat_width` is the library's own, for a user who sets only the depth."""
        width, depth = self.hyper.width, self.hyper.depth
        if self.is_set:
            return {"optimizer_kwargs": ADAM, "width": width, "depth": depth}
        layers = {"net_arch": [width or flat_width] * (depth or 2)} if width or depth else {}
        return {"optimizer_kwargs": ADAM, **layers}

    def _set_rate(self, rate: float) -> None:
        self.model.lr_schedule = lambda _: rate
        for optimizer in self.optimizers():
            optimizer.param_groups[0]["lr"] = rate


class PPOModel(LibraryLearner):
    """What the learners share whose model.zip is a PPO's."""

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


class StockPPOLearner(PPOModel):
    """Stable-Baselines3's own PPO."""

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
        if (noise := self.hyper.amount_noise) and self.spaces.extras:
            self.model.policy.log_std[-self.spaces.extras :] = math.log(anneal(*noise, progress))
        self.model.learn(steps)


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
        policy: Any = SetSACPolicy if self.is_set else "MlpPolicy"
        self.model = SAC(policy, ent_coef=self.hyper.noise[0], **self._keywords())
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
