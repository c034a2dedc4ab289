"""Models whose subchannels fade independently, and what all built-in models share."""

import abc
import dataclasses
import math
from functools import cached_property
from typing import Any

import numpy as np

from relay_gym.channels.base import ChannelModel, Shape
from relay_gym.channels.doppler import line_of_sight, scattered
from relay_gym.common.arrays import Array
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
