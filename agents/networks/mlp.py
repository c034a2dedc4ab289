"""The flat network."""

import itertools
from collections.abc import Sequence
from typing import Any

from torch import nn


class MlpActor(nn.Sequential):
    """The flat actor inside Stable-Baselines3's `MlpPolicy`. `squash` ends it with tanh."""

    def __init__(self, sizes: Sequence[int], activation: str, squash: bool) -> None:
        layers: list[nn.Module] = []
        for inputs, outputs in itertools.pairwise(sizes):
            layers += [nn.Linear(inputs, outputs), {"tanh": nn.Tanh, "relu": nn.ReLU}[activation]()]
        super().__init__(*layers[:-1], *([nn.Tanh()] if squash else []))
        self.config: dict[str, Any] = {
            "kind": "mlp",
            "sizes": list(sizes),
            "activation": activation,
            "squash": squash,
        }

    @classmethod
    def sharing(cls, parts: Sequence[nn.Module], activation: str, squash: bool) -> "MlpActor":
        """An actor made of the very linear layers that are in `parts`."""
        linear = [each for part in parts for each in part.modules() if isinstance(each, nn.Linear)]
        actor = cls(
            [linear[0].in_features, *(each.out_features for each in linear)], activation, squash
        )
        for position, layer in enumerate(linear):
            actor[2 * position] = layer
        return actor
