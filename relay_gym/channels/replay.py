"""Recorded channels."""

import numpy as np

from relay_gym.channels.base import Shape
from relay_gym.common.arrays import Array
from relay_gym.common.recording import Recording
from relay_gym.model.physics import power_gain


class ReplayChannel(Recording):
    """Realizations to replay: coefficients `g` and `h`, each `[realizations, subchannels]`."""

    immutable = True
    memoryless = False

    @property
    def g(self) -> Array:
        return self._rows[:, 0]

    @property
    def h(self) -> Array:
        return self._rows[:, 1]

    @property
    def n_subchannels(self) -> int:
        return self._rows.shape[-1]

    def __repr__(self) -> str:
        return f"<channel {self.name!r}: {len(self)} x {self.n_subchannels}>"

    def coefficients(self, rng: np.random.Generator, shape: Shape) -> Array:
        return self.random_windows(rng, *shape[:2])

    def power_gains(self, rng: np.random.Generator, shape: Shape, scale: float, _: object) -> Array:
        return power_gain(self.coefficients(rng, shape)) * scale

    def mean_power(self, n: int) -> Array:
        return power_gain(self._rows).mean(axis=0)

    def levels(self) -> Array:
        return power_gain(self._rows).mean(axis=-1)
