"""Two hops, each drawn from its own model, and the description that tells two models apart."""

import dataclasses
import functools
import hashlib
import inspect
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from relay_gym.channels.base import ChannelModel, Exponential, Shape
from relay_gym.channels.fading import Fading, Rayleigh
from relay_gym.common.arrays import Array
from relay_gym.common.checks import check_coefficients
from relay_gym.common.streams import Stream, generator
from relay_gym.model.physics import power_gain
from relay_gym.model.topology import Topology

_LONGEST_LIST, _DEEPEST = 64, 5


def _built_in(model: ChannelModel) -> Fading | None:
    """The model, if it is the project's own: a user's subclass may sample in any way."""
    own = isinstance(model, Fading) and type(model).__module__.startswith("relay_gym.")
    return model if own else None  # type: ignore[return-value]


class ModelHops:
    """Draws arrays `[episodes, steps, channels, N]`, each channel from the model of its hop."""

    def __init__(self, g: ChannelModel, h: ChannelModel, topology: Topology) -> None:
        self._pair, self._hops = (g, h), topology.hops
        # By hop, the first values of what a user's model changes as it draws, which is no setting.
        self._at_rest: dict[int, dict[str, Any]] = {}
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
        drawn = np.stack([self._sample(hop, rng, shape) for hop in self._hops], axis=-2)
        return drawn if self._gains is None else drawn * np.sqrt(self._gains)

    def power_gains(
        self, rng: np.random.Generator, shape: Shape, scale: float, exponential: Exponential
    ) -> Array:
        """Times `scale`."""
        if not self._exponential:
            return power_gain(self.coefficients(rng, shape)) * scale
        gains = exponential(rng, (shape[0], shape[1], len(self._hops), shape[2]), scale)
        return gains if self._scale is None else gains * self._scale

    def mean_power(self, n: int) -> Array:
        powers = [np.broadcast_to(self._mean_power(hop, n), n) for hop in (0, 1)]
        means = np.stack([powers[hop] for hop in self._hops])
        return means if self._gains is None else means * self._gains

    def line_of_sight(self, hop: int) -> float:
        """Its part of the power, or 0 for a user's model."""
        return getattr(_built_in(self._pair[hop]), "_line_of_sight", 0.0)

    def has_doppler(self, hop: int) -> bool:
        return getattr(self._pair[hop], "doppler_hz", None) is not None

    def rayleigh_correlation(self, lag: int) -> Array | None:
        """Each channel's over `lag` steps, if all have independent Gaussian subchannels."""
        from scipy.special import j0

        models = [model for model in self._pair if type(model) is Rayleigh]
        if len(models) < 2:
            return None
        shifts = (models[hop]._cycles_per_step for hop in self._hops)
        return np.array([float(not lag) if f is None else j0(2 * np.pi * f * lag) for f in shifts])

    def describe(self) -> dict[str, Any]:
        return {hop: self._describe(index) for index, hop in enumerate("gh")}

    def repeats(self, steps: int, n: int) -> bool:
        """Whether equal generators give equal draws, as they do unless a model has its own."""
        draws = (self.coefficients(generator(Stream.TUNING), (2, steps, n)) for _ in range(2))
        return self.immutable or np.array_equal(next(draws), next(draws))

    def _describe(self, hop: int) -> dict[str, Any]:
        model, kind = self._pair[hop], type(self._pair[hop])
        if known := _built_in(model):
            settings = dataclasses.asdict(known).items()
            plain = {key: list(x) if isinstance(x, tuple) else x for key, x in settings}
            return {**plain, "model": kind.__name__.lower()}
        settings = (settings_of(model) | self._at_rest.get(hop, {})).items()
        plain = {key: value for key, value in settings if value is not None}
        return {**plain, "model": f"{kind.__module__}:{kind.__qualname__}"}

    def _sample(self, hop: int, rng: np.random.Generator, shape: Shape) -> Array:
        model = self._pair[hop]
        if _built_in(model):
            return model.sample(rng, shape)
        name, is_first = f"{type(model).__name__}.sample()", hop not in self._at_rest
        before = settings_of(model) if is_first else {}
        coefficients = check_coefficients(name, model.sample(rng, shape))
        if coefficients.shape != shape:
            raise ValueError(f"{name} must return shape {shape}, got {coefficients.shape}")
        if is_first:
            after = settings_of(model).items()
            changed = {key: before.get(key) for key, value in after if value != before.get(key)}
            self._at_rest |= {each: changed for each in (0, 1) if self._pair[each] is model}
        return coefficients

    def _mean_power(self, hop: int, n: int) -> Array:
        if known := _built_in(self._pair[hop]):
            return known._mean_power
        shape = (min(20_000, 4_000_000 // n), 1, n)
        return power_gain(self._sample(hop, generator(Stream.MEAN_POWER), shape)).mean(axis=(0, 1))


def settings_of(model: Any) -> dict[str, Any]:
    """Its attributes. What is large or no plain value stands as a digest of its content."""
    settings = {key: _plain(value, _DEEPEST) for key, value in _attributes(model).items()}
    # The key "model" names the class, as the field of a built-in model's subclass does already.
    own = settings.pop("model", None)
    if own != f"{type(model).__module__}:{type(model).__qualname__}":
        settings["model_"] = own
    return settings


def digest(value: Any) -> str:
    content = value if isinstance(value, bytes) else repr(value).encode()
    return hashlib.sha256(content).hexdigest()[:8]


def _attributes(thing: Any) -> dict[str, Any]:
    kind = type(thing)
    members = inspect.getmembers(kind, inspect.ismemberdescriptor)
    slots = [key for key, _ in members if key[:2] != "__"]
    found = {key: getattr(thing, key, None) for key in slots} | dict(getattr(thing, "__dict__", {}))
    cached = functools.cached_property
    return {key: x for key, x in found.items() if not isinstance(getattr(kind, key, None), cached)}


def _plain(value: Any, depth: int) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, float | complex):
        return value if isinstance(value, float) and math.isfinite(value) else str(value)
    name = getattr(value, "__qualname__", type(value).__name__)
    if not depth or inspect.ismodule(value) or inspect.isclass(value):
        return getattr(value, "__name__", name)
    if hasattr(value, "__array__"):
        array = np.asarray(value.detach().cpu() if hasattr(value, "detach") else value)
        if array.size > _LONGEST_LIST and not array.dtype.hasobject:
            return f"array {array.shape} {digest(array.tobytes())}"
        return _plain(array.tolist(), depth + array.ndim)
    if isinstance(value, Sequence):
        items = [_plain(each, depth - 1) for each in value]
        return items if len(items) <= _LONGEST_LIST else f"{name} {digest(items)}"
    parts = sorted(repr(_plain(each, depth - 1)) for each in _parts(value))
    return f"{name} {digest(parts)}" if parts else name


def _parts(value: Any) -> Any:
    if isinstance(value, Mapping | set | frozenset):
        return value.items() if isinstance(value, Mapping) else value
    if inspect.isfunction(value):
        code, held = value.__code__, inspect.getclosurevars(value).nonlocals
        constants = [each for each in code.co_consts if not inspect.iscode(each)]
        return [code.co_code.hex(), code.co_names, constants, value.__defaults__, *held.items()]
    return _attributes(value).items()
