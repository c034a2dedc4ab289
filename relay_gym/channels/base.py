"""What a channel model is."""

import abc
import math
from collections.abc import Callable

import numpy as np

from relay_gym.common.arrays import ONE_FLOAT32, Array, operand

Shape = tuple[int, int, int]
Exponential = Callable[[np.random.Generator, tuple[int, ...], float], Array]


class ChannelModel(abc.ABC):
    """The fading of one hop. A new model implements `sample` and nothing else."""

    @abc.abstractmethod
    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        """Draw channel coefficients. Episodes are independent; the steps of one may be correlated.

        Args:
            rng: The source of all randomness, or seeds will not repeat.
            shape: `(episodes, steps, subchannels)`.

        Returns:
            An array of `shape`: complex coefficients, or real amplitudes.
        """


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Circular Gaussian values of unit variance."""
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] * math.sqrt(0.5)


def exponential(rng: np.random.Generator, shape: tuple[int, ...], scale: float) -> Array:
    """Rayleigh power gains of mean `scale`.

    -log(uniform) in float32 is the fastest way to one. Its distribution errs by at most 2^-24.
    """
    uniform = rng.random(shape, dtype=np.float32)
    np.subtract(ONE_FLOAT32, uniform, out=uniform)
    gains = np.abs(np.log(uniform, out=uniform), out=uniform).astype(np.float64)
    gains *= operand(scale)
    return gains
