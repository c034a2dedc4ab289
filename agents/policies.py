"""The set network as Stable-Baselines3 policies.

A saved model.zip names these classes by module, so they must stay importable from here.
"""

import traceback
from typing import Any, ClassVar, Self

import torch
from stable_baselines3.common.distributions import (
    DiagGaussianDistribution,
    SquashedDiagGaussianDistribution,
)
from stable_baselines3.common.policies import ActorCriticPolicy, BaseModel, ContinuousCritic
from stable_baselines3.common.torch_layers import MlpExtractor
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.sac.policies import Actor as SACActor
from stable_baselines3.sac.policies import SACPolicy
from stable_baselines3.td3.policies import Actor as TD3Actor
from stable_baselines3.td3.policies import TD3Policy
from torch import Tensor, nn

from agents.networks.actor import DeepSetsActor
from agents.networks.layers import ActionValue, StateValue
from agents.registry import networks_for
from relay_gym.common.storage import RENAMED_TASKS
from relay_gym.tasks.layout import Layout
from relay_gym.tasks.table import TASKS


def _is_loading() -> bool:
    """Stored files hold every keyword, used or not, and must still open."""
    loads = (frame for frame, _ in traceback.walk_stack(None) if frame.f_code.co_name == "load")
    return any(each.f_globals["__name__"].startswith("stable_baselines3") for each in loads)


class _SetSizes(BaseModel):
    """Adds `width` and `depth` to a policy's keywords."""

    _UNUSED: ClassVar[tuple[str, ...]] = ("net_arch", "activation_fn", "ortho_init")

    def __init__(self, *args: Any, width: int = 32, depth: int = 3, **keywords: Any) -> None:
        if keywords.get("use_sde"):
            raise ValueError("a set policy does not support use_sde=True")
        unused = [name for name in self._UNUSED if keywords.get(name) is not None]
        if unused and not _is_loading():
            raise ValueError(
                f"a set policy has its own layers, so it cannot take {' or '.join(unused)}; "
                "size it with policy_kwargs={'width': ..., 'depth': ...}"
            )
        self.width, self.depth = width, depth
        # The parent's own layers are all replaced, so they are built as small as can be.
        super().__init__(*args, **{**keywords, "net_arch": [1]})

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return {**super()._get_constructor_parameters(), "width": self.width, "depth": self.depth}

    def _sizes(self) -> tuple[int, int]:
        observation, action = self.observation_space.shape, self.action_space.shape
        return int(torch.Size(observation or ()).numel()), int(torch.Size(action or ()).numel())

    def _task(self) -> tuple[str, Layout, Layout]:
        """Its name, and the layouts of an observation and an action."""
        observation, action = self._sizes()
        named = getattr(self.action_space, "relay_task", None)
        for name in [RENAMED_TASKS.get(named, named)] if named else TASKS:
            if layouts := TASKS[name].layouts_for(observation, action):
                return name, *layouts
        raise ValueError(
            f"a set policy needs a relay-gym environment's own spaces, got {observation} "
            f"observations and {action} actions"
        )

    def _network(self) -> type[DeepSetsActor]:
        return networks_for(self._task()[0]).usual

    def _view(self) -> Any:
        return self._network().critics_view(self._task()[1].blocks)

    def _set_actor(self) -> DeepSetsActor:
        balanced = getattr(self.action_space, "relay_balanced", False)
        actor = self._network()(self.width, self.depth, balanced)
        actor.observe_in(self._task()[1].blocks)
        return actor

    def _with_set_critics(self, critic: ContinuousCritic) -> ContinuousCritic:
        for index in range(critic.n_critics):
            network = ActionValue(self._view(), self._sizes()[0], self.width)
            critic.q_networks[index] = network
            critic.add_module(f"qf{index}", network)
        return critic.to(self.device)


class _SharedLogStd(nn.Module):
    """One spread for all links, which keeps the policy equivariant."""

    def __init__(self, initial: float, size: int) -> None:
        super().__init__()
        self.value, self.size = nn.Parameter(torch.tensor(initial)), size

    def forward(self, observation: Tensor) -> Tensor:
        return self.value.expand(observation.shape[0], self.size)


class _Unsquash(nn.Module):
    def forward(self, action: Tensor) -> Tensor:
        inside = action * (1 - 1e-5)
        return (inside.log1p() - (-inside).log1p()) / 2  # atanh, which one ONNX exporter lacks


class _Gaussian(DiagGaussianDistribution):
    """Torch's check of a distribution's values cannot be exported, so an export goes without."""

    def proba_distribution(self, mean_actions: Tensor, log_std: Tensor) -> Self:
        if log_std.ndim == 1:  # the first serves every link
            links = self.action_dim - len(log_std) + 1
            log_std = torch.cat([log_std[:1].expand(links), log_std[1:]])
        spread = torch.ones_like(mean_actions) * log_std.exp()
        checks = False if torch.onnx.is_in_onnx_export() else None
        self.distribution = torch.distributions.Normal(mean_actions, spread, validate_args=checks)
        return self


class _SquashedGaussian(SquashedDiagGaussianDistribution, _Gaussian):
    pass


class SetPPOPolicy(_SetSizes, ActorCriticPolicy):
    """The Deep Sets policy for `PPO(SetPPOPolicy, env, gamma=0)`, on raw observations.

    Its `policy_kwargs` are `width`, the units in a layer (32), and `depth`, the layers (3).
    `log_std_init` is the natural logarithm of the first spread of its actions.
    Its weights serve any number of subchannels.
    """

    def __init__(self, *args: Any, log_std_init: float = -2.0, **keywords: Any) -> None:
        super().__init__(*args, log_std_init=log_std_init, **keywords)

    def _build(self, lr_schedule: Schedule) -> None:
        self.mlp_extractor = MlpExtractor(self.features_dim, [], nn.Identity, self.device)
        self.action_net, self.action_dist = self._set_actor(), _Gaussian(self._sizes()[1])
        self.value_net = StateValue(self._view())  # type: ignore[assignment]
        # One spread for all links, to stay equivariant, then one for each other entry.
        spreads = 1 + self._task()[2].extras
        self.log_std = nn.Parameter(torch.full((spreads,), float(self.log_std_init)))
        options: dict[str, Any] = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)


class SetSACPolicy(_SetSizes, SACPolicy):
    """The Deep Sets policy for `SAC(SetSACPolicy, env, gamma=0)`, on raw observations.

    Its `policy_kwargs` are `width`, the units in a layer (32), and `depth`, the layers (3).
    Its weights serve any number of subchannels.
    """

    _UNUSED = (*_SetSizes._UNUSED, "log_std_init")

    def make_actor(self, features_extractor: Any = None) -> SACActor:
        actor = super().make_actor(features_extractor)
        actor.latent_pi = nn.Sequential()
        actor.action_dist = _SquashedGaussian(self._sizes()[1])  # type: ignore[assignment]
        actor.mu = nn.Sequential(self._set_actor(), _Unsquash())  # SAC applies tanh itself
        actor.log_std = _SharedLogStd(-1.0, self._sizes()[1])  # type: ignore[assignment]
        return actor.to(self.device)

    def make_critic(self, features_extractor: Any = None) -> ContinuousCritic:
        return self._with_set_critics(super().make_critic(features_extractor))


class SetTD3Policy(_SetSizes, TD3Policy):
    """The Deep Sets policy for `TD3(SetTD3Policy, env, gamma=0)`, on raw observations.

    Its `policy_kwargs` are `width`, the units in a layer (32), and `depth`, the layers (3).
    Its weights serve any number of subchannels.
    """

    def make_actor(self, features_extractor: Any = None) -> TD3Actor:
        actor = super().make_actor(features_extractor)
        actor.mu = nn.Sequential(self._set_actor())
        return actor.to(self.device)

    def make_critic(self, features_extractor: Any = None) -> ContinuousCritic:
        return self._with_set_critics(super().make_critic(features_extractor))
