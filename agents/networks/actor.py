"""What an actor is: a task's set network, perhaps with a memory, or a flat one."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, ClassVar, cast

import torch
from torch import Tensor, nn

from agents.networks.acting import NumpySetLayers
from agents.networks.layers import bounded, per_link
from relay_gym.common.arrays import Array
from relay_gym.scenario import Scenario


class DeepSetsActor(nn.Module):
    """A Deep Sets actor, which is permutation-equivariant, and whose weights serve any N.

    It also says what the task's critics are given.
    """

    kind: ClassVar[str] = "set"  # in policy.json
    blocks: int = 2  # of an observation
    value_inputs: ClassVar[int] = 2
    critic_inputs: ClassVar[int] = 6
    critic_depth: ClassVar[int] = 1

    def __init__(self, width: int = 32, depth: int = 3, balanced: bool = False) -> None:
        """`balanced` is the protocol's: a link's weights then give both hops the same SNR."""
        super().__init__()
        self.balanced, self.arguments = balanced, (width, depth, balanced)
        self.config: dict[str, Any] = {"kind": self.kind, "width": width, "depth": depth}
        self.config |= {"balanced": True} if balanced else {}
        self._build(width, depth)

    def _build(self, width: int, depth: int) -> None:
        raise NotImplementedError

    def prepare_for(self, scenario: Scenario) -> None:
        """Take from `scenario` what the network needs to know, and cannot observe."""
        self.observe_in(scenario.task_model.observation_layout.blocks)

    def observe_in(self, blocks: int) -> None:
        """Be told how many blocks an observation has, where the task's keywords decide that."""

    def quick_forward(self) -> Callable[[Array], Array] | None:
        """`forward` for one observation, where a subclass has `in_numpy(layers, observation)`."""
        in_numpy = getattr(self, "in_numpy", None)
        return in_numpy and partial(in_numpy, NumpySetLayers(cast(Any, self).layers))

    @classmethod
    def critics_view(cls, blocks: int) -> Any:
        """What has the sizes above and the methods below, for observations of `blocks`."""
        return cls

    @classmethod
    def value_features(cls, observation: Tensor) -> Tensor:
        """`[M, N, value_inputs]`."""
        return bounded(per_link(observation, cls.blocks))

    @classmethod
    def critic_features(cls, observation: Tensor, action: Tensor) -> Tensor:
        """`[M, N, critic_inputs]`."""
        raise NotImplementedError

    @classmethod
    def horizon(cls, observation: Tensor) -> Tensor | float:
        """About how many steps' rewards a value holds, so that a critic's output is near 1."""
        return 1.0


class RelaysActor(DeepSetsActor):
    """One for a network. It is told `blocks`, since an observation's size does not give K away."""

    blocks = 9

    def observe_in(self, blocks: int) -> None:
        if blocks < 3 or not blocks % 2:
            raise ValueError(f"blocks must be 2K + 1 for a network's policy, got {blocks}")
        self.blocks = self.config["blocks"] = blocks


class Remembering(DeepSetsActor):
    """Keeps running means of a signal at several speeds, which have no weights to train.

    Its inputs are the observation, the steps seen, the last step's signal, and each mean.
    """

    kind = "set with memory"
    rates: ClassVar[tuple[float, ...]]  # how far each mean moves towards a new signal

    def signal(self, observation: Tensor) -> Tensor:
        """What is worth remembering of observations `[M, ...]`: `[M, S]`."""
        raise NotImplementedError

    def recall(self, observation: Tensor, memory: Tensor | None) -> tuple[Tensor, Tensor]:
        """The inputs for `observation` `[M, ...]`, and the memory after it.

        A memory holds the steps seen, the newest signal and each mean. Zeros start an episode.
        """
        count, signal = len(observation), self.signal(observation.detach())[:, None]
        size = 1 + (1 + len(self.rates)) * signal.shape[-1]
        memory = signal.new_zeros(count, size) if memory is None else memory
        if memory.shape != (count, size):
            raise ValueError(f"state must be what predict last returned, of shape {(count, size)}")
        seen, means = memory[:, :1] + 1, memory[:, 1:].reshape(count, 1 + len(self.rates), -1)
        last = torch.where(seen > 1, means[:, 0], signal[:, 0])
        weight = torch.maximum(signal.new_tensor((1.0, *self.rates))[:, None], 1 / seen[..., None])
        means = (1 - weight) * means + weight * signal
        inputs = torch.cat([observation, seen, last, means[:, 1:].flatten(1)], dim=1)
        return inputs, torch.cat([seen, means.flatten(1)], dim=1)


class MlpActor(nn.Sequential):
    """The flat actor inside Stable-Baselines3's `MlpPolicy`. `squash` ends it with tanh."""

    def __init__(self, sizes: Sequence[int], activation: str, squash: bool) -> None:
        layers: list[nn.Module] = []
        for inputs, outputs in itertools.pairwise(sizes):
            layers += [nn.Linear(inputs, outputs), {"tanh": nn.Tanh, "relu": nn.ReLU}[activation]()]
        super().__init__(*layers[:-1], *([nn.Tanh()] if squash else []))
        self.config: dict[str, Any] = {"kind": "mlp", "sizes": list(sizes)}
        self.config |= {"activation": activation, "squash": squash}

    @classmethod
    def sharing(cls, parts: Sequence[nn.Module], activation: str, squash: bool) -> "MlpActor":
        """An actor made of the very linear layers that are in `parts`."""
        linear = [each for part in parts for each in part.modules() if isinstance(each, nn.Linear)]
        sizes = [linear[0].in_features, *(each.out_features for each in linear)]
        actor = cls(sizes, activation, squash)
        for position, layer in enumerate(linear):
            actor[2 * position] = layer
        return actor
