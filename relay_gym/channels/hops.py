"""Two hops, each drawn from its own model."""

import dataclasses
from typing import Any

import numpy as np

from relay_gym.channels.base import ChannelModel, Exponential, Shape
from relay_gym.channels.fading import Fading, Rayleigh
from relay_gym.common.arrays import Array
from relay_gym.common.checks import check_coefficients
from relay_gym.common.streams import Stream, generator
from relay_gym.model.physics import power_gain
from relay_gym.model.topology import Topology


def _built_in(model: ChannelModel) -> Fading | None:
    """The model, if it is the project's own: a user's subclass may sample in any way."""
    own = isinstance(model, Fading) and type(model).__module__.startswith("relay_gym.")
    return model if own else None  # type: ignore[return-value]


class ModelHops:
    """Draws arrays `[episodes, steps, channels, N]`, each channel from the model of its hop."""

    def __init__(self, g: ChannelModel, h: ChannelModel, topology: Topology) -> None:
        self._pair, self._models = (g, h), [(g, h)[hop] for hop in topology.hops]
        self._gains = None if topology.gains is None else np.array(topology.gains)[:, None]
        known = [model for model in map(_built_in, self._pair) if model]
        self.immutable = len(known) == 2
        self.memoryless = self.immutable and all(model.doppler_hz is None for model in known)
        lengths = {len(model.variance) for model in known if isinstance(model.variance, tuple)}
        if len(lengths) > 1:
            raise ValueError(f"variance must have one length on both hops, got {sorted(lengths)}")
        self.n_subchannels = lengths.pop() if lengths else None
        self._exponential = self.memoryless and all(type(model) is Rayleigh for model in known)
        powers = self.mean_power(self.n_subchannels or 1) if self._exponential else 1.0
        self._scale = None if np.all(powers == 1) else powers

    def coefficients(self, rng: np.random.Generator, shape: Shape) -> Array:
        drawn = np.stack([_sample(model, rng, shape) for model in self._models], axis=-2)
        return drawn if self._gains is None else drawn * np.sqrt(self._gains)

    def power_gains(
        self, rng: np.random.Generator, shape: Shape, scale: float, exponential: Exponential
    ) -> Array:
        """Times `scale`."""
        if not self._exponential:
            return power_gain(self.coefficients(rng, shape)) * scale
        gains = exponential(rng, (shape[0], shape[1], len(self._models), shape[2]), scale)
        return gains if self._scale is None else gains * self._scale

    def mean_power(self, n: int) -> Array:
        powers = {id(model): np.broadcast_to(_mean_power(model, n), n) for model in self._pair}
        means = np.stack([powers[id(model)] for model in self._models])
        return means if self._gains is None else means * self._gains

    def gaussian_correlation(self, lag: int) -> Array | None:
        """Each channel's over `lag` steps, if all are Gaussian without a line of sight."""
        from scipy.special import j0

        models = [model for model in map(_built_in, self._models) if model and not model._in_sight]
        if len(models) < len(self._models):
            return None
        shifts = (model._cycles_per_step for model in models)
        return np.array([float(not lag) if f is None else j0(2 * np.pi * f * lag) for f in shifts])

    def describe(self) -> dict[str, Any]:
        return dict(zip("gh", map(_describe, self._pair), strict=True))


def _sample(model: ChannelModel, rng: np.random.Generator, shape: Shape) -> Array:
    if _built_in(model):
        return model.sample(rng, shape)
    name = f"{type(model).__name__}.sample()"
    coefficients = check_coefficients(name, model.sample(rng, shape))
    if coefficients.shape != shape:
        raise ValueError(f"{name} must return shape {shape}, got {coefficients.shape}")
    return coefficients


def _mean_power(model: ChannelModel, n: int) -> Array:
    if known := _built_in(model):
        return known._mean_power
    shape = (min(20_000, 4_000_000 // n), 1, n)
    return power_gain(_sample(model, generator(Stream.MEAN_POWER), shape)).mean(axis=(0, 1))


def _describe(model: ChannelModel) -> dict[str, Any]:
    kind = type(model)
    if known := _built_in(model):
        settings = dataclasses.asdict(known).items()
        plain = {key: list(value) if isinstance(value, tuple) else value for key, value in settings}
        return {**plain, "model": kind.__name__.lower()}
    attributes = getattr(model, "__dict__", {}).items()
    plain = {key: value for key, value in attributes if isinstance(value, int | float | str)}
    return {**plain, "model": f"{kind.__module__}:{kind.__qualname__}"}
