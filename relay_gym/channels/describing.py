"""A user's channel model as JSON, by which tables, sweeps and vector copies tell two apart."""

import functools
import hashlib
import inspect
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

_LONGEST_LIST, _DEEPEST = 64, 5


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
