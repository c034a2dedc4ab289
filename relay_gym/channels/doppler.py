"""Fading in time, after Clarke: correlation `J0(2 pi f k)` at every lag k.

`J0(x)` is the mean of `exp(i x cos(angle))` over a uniform angle of arrival. The midpoint rule
with m angles errs by about `J_2m(x)`, which vanishes once 2m passes x. So a sum over those
angles with Gaussian weights is a Gaussian process with Clarke's correlation, to rounding.
"""

import functools
import math

import numpy as np

from relay_gym.channels.base import Shape, complex_normal
from relay_gym.common.arrays import Array, check_size


@functools.lru_cache(maxsize=4)
def clarke_basis(cycles_per_step: float, steps: int) -> Array:
    """A matrix B with one row per step, for which `B @ B.conj().T` is the J0 correlation."""
    reach = 2 * math.pi * cycles_per_step * (steps - 1)
    paths = math.ceil(reach / 2 + 5 * reach ** (1 / 3)) + 1
    check_size("The Doppler model (steps x paths)", (steps, paths))
    shifts = cycles_per_step * np.cos(math.pi * (np.arange(paths) + 0.5) / paths)
    basis = np.exp(2j * math.pi * np.outer(np.arange(steps), shifts)) / math.sqrt(paths)
    # Fewer weights give the same process where there are more paths than steps.
    return np.asarray(np.linalg.qr(basis.T, mode="r")).T if paths > steps else basis


def scattered(rng: np.random.Generator, shape: Shape, cycles_per_step: float | None) -> Array:
    """Unit-power Rayleigh processes along axis 1; independent steps if there is no Doppler."""
    if cycles_per_step is None:
        return complex_normal(rng, shape)
    episodes, steps, width = shape
    basis = clarke_basis(cycles_per_step, steps)
    return basis @ complex_normal(rng, (episodes, basis.shape[1], width))


def line_of_sight(rng: np.random.Generator, shape: Shape, cycles_per_step: float | None) -> Array:
    """A unit phasor `[episodes, steps, 1]`.

    Its angle of arrival is uniform over episodes, so that it too has Clarke's correlation.
    """
    episodes, steps, _ = shape
    shift = (cycles_per_step or 0.0) * np.cos(rng.uniform(0, math.pi, (episodes, 1, 1)))
    return np.exp(2j * math.pi * shift * np.arange(steps)[:, None])
