"""Models whose subchannels fade independently, and what all built-in models share.

In time they fade after Clarke, with the correlation `J0(2 pi f k)` at every lag k.
`J0(x)` is the mean of `exp(i x cos(angle))` over a uniform angle of arrival. The midpoint rule
with m angles errs by about `J_2m(x)`, which vanishes once 2m passes x. So a sum over those
angles with Gaussian weights is a Gaussian process with Clarke's correlation, to rounding.
"""

import abc
import dataclasses
import functools
import math
from functools import cached_property
from typing import Any

import numpy as np

from relay_gym.channels.base import ChannelModel, Shape, complex_normal
from relay_gym.common.arrays import Array, check_size
from relay_gym.common.checks import check_number, explain_keywords


@dataclasses.dataclass(frozen=True, kw_only=True)
class Fading(ChannelModel):
    """Unit-power fading, scaled by a variance and a path loss. `Rayleigh` documents the fields."""

    variance: Any = 1.0
    path_loss_db: float = 0.0
    doppler_hz: float | None = None
    step_seconds: float = 1e-3
    # A Gymnasium spec's JSON keeps a dataclass's fields and not its class.
    model: str = dataclasses.field(default="", init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        kind = type(self)
        own = kind.__module__.startswith("relay_gym.")
        name = kind.__name__.lower() if own else f"{kind.__module__}:{kind.__qualname__}"
        object.__setattr__(self, "model", name)
        if np.ndim(self.variance) == 1 and len(self.variance):
            each = tuple(check_number("variance", value, 0, 1e30) for value in self.variance)
            object.__setattr__(self, "variance", each)
        else:
            self._check("variance", 0, 1e30)
        self._check("path_loss_db", -300, 300)
        self._check("step_seconds", 1e-12, 1e6)
        if self.doppler_hz is not None:
            self._check("doppler_hz", 0, 1e9)

    def _check(self, name: str, low: float, high: float) -> None:
        object.__setattr__(self, name, check_number(name, getattr(self, name), low, high))

    @cached_property
    def _mean_power(self) -> Array:
        return np.asarray(self.variance) * 10 ** (-self.path_loss_db / 10)

    @property
    def _cycles_per_step(self) -> float | None:
        return None if self.doppler_hz is None else self.doppler_hz * self.step_seconds

    @property
    def _line_of_sight(self) -> float:
        """Its part of the power. The rest is circular Gaussian."""
        return 0.0

    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        return self._unit_sample(rng, shape) * np.sqrt(self._mean_power)

    @abc.abstractmethod
    def _unit_sample(self, rng: np.random.Generator, shape: Shape) -> Array: ...


@explain_keywords
@dataclasses.dataclass(frozen=True, kw_only=True)
class Rayleigh(Fading):
    """The paper's channel: an independent circular Gaussian coefficient on each subchannel.

    Args:
        variance: The mean power gain: one number, or one for each subchannel, which fixes N.
        path_loss_db: A loss on top of the variance, in dB.
        doppler_hz: The largest Doppler shift, in hertz. 0 holds the channel still through an
            episode, and None makes steps independent.
        step_seconds: The time between steps, in seconds.
    """

    def _unit_sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        return scattered(rng, shape, self._cycles_per_step)


@explain_keywords
@dataclasses.dataclass(frozen=True, kw_only=True)
class Rician(Fading):
    """Rayleigh fading plus a line of sight.

    Args:
        k_factor: The line of sight's power over the scattered power: a ratio, and not in dB.
        variance: The mean power gain: one number, or one for each subchannel, which fixes N.
        path_loss_db: A loss on top of the variance, in dB.
        doppler_hz: The largest Doppler shift, in hertz. 0 holds the channel still through an
            episode, and None makes steps independent.
        step_seconds: The time between steps, in seconds.
    """

    k_factor: float = 3.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("k_factor", 0, 1e12)

    @property
    def _line_of_sight(self) -> float:
        return self.k_factor / (1 + self.k_factor)

    def _unit_sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        direct = math.sqrt(self.k_factor) * line_of_sight(rng, shape, self._cycles_per_step)
        both = direct + scattered(rng, shape, self._cycles_per_step)
        return both / math.sqrt(1 + self.k_factor)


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
