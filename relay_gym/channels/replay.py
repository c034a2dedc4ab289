"""Recorded channels."""

import hashlib
from functools import cached_property
from typing import Any

import numpy as np

from relay_gym.channels.base import Shape
from relay_gym.common.arrays import Array
from relay_gym.model.physics import power_gain


class ReplayChannel:
    """Realizations to replay: coefficients `g` and `h`, each `[realizations, subchannels]`.

    An episode starts at a random row and plays the following rows in order. One that is longer
    than the recording wraps around.
    """

    immutable = True
    memoryless = False

    def __init__(self, rows: Array, name: str) -> None:
        self._rows = rows  # [M, 2, N]
        self._rows.flags.writeable = False
        self.name = name

    @property
    def g(self) -> Array:
        return self._rows[:, 0]

    @property
    def h(self) -> Array:
        return self._rows[:, 1]

    @property
    def n_subchannels(self) -> int:
        return self._rows.shape[-1]

    @cached_property
    def _digest(self) -> str:
        return hashlib.sha256(np.ascontiguousarray(self._rows).data).hexdigest()

    def __len__(self) -> int:
        return len(self._rows)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ReplayChannel) and np.array_equal(self._rows, other._rows)

    def __hash__(self) -> int:
        return hash(self._rows.shape)

    def __repr__(self) -> str:
        return f"<channel {self.name!r}: {len(self)} x {self.n_subchannels}>"

    def __deepcopy__(self, memo: dict[int, Any]) -> "ReplayChannel":
        return self  # read-only, and Gymnasium copies an environment's keywords several times

    def part(self, rows: slice) -> "ReplayChannel":
        return ReplayChannel(self._rows[rows], self.name)

    def windows(self, starts: Array, steps: int) -> Array:
        """The `steps` rows from each of `starts`: `[starts, steps, 2, N]`."""
        return self._rows[(starts[:, None] + np.arange(steps)) % len(self)]

    def coefficients(self, rng: np.random.Generator, shape: Shape) -> Array:
        episodes, steps, _ = shape
        choices = len(self) - steps + 1 if steps <= len(self) else len(self)
        return self.windows(rng.integers(choices, size=episodes), steps)

    def power_gains(self, rng: np.random.Generator, shape: Shape) -> Array:
        return power_gain(self.coefficients(rng, shape))

    def mean_power(self, n: int) -> Array:
        return power_gain(self._rows).mean(axis=0)

    def describe(self) -> dict[str, Any]:
        return {"file": self.name, "rows": len(self), "sha256": self._digest}
