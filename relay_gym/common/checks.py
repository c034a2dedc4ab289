"""Argument checks whose errors name the argument and what is allowed."""

import dataclasses
import difflib
import functools
import math
import numbers
from collections.abc import Collection, Iterable
from typing import Any, TypeVar

import numpy as np

from relay_gym.common.arrays import MAX_AMPLITUDE, Array

Class = TypeVar("Class", bound=type)


def allowed_text(value: object, allowed: Collection[Any]) -> str:
    names = [str(name) for name in allowed]
    close = difflib.get_close_matches(str(value), names, n=1)
    return ", ".join(names) + (f" (did you mean {close[0]}?)" if close else "")


def check_choice(name: str, value: Any, allowed: Collection[Any]) -> None:
    if not (value is None or isinstance(value, str)) or value not in allowed:
        choices = allowed_text(value, allowed)
        raise ValueError(f"{name}={value!r} is not allowed; choose from {choices}")


def check_keywords(owner: str, given: Iterable[str], allowed: Collection[str]) -> None:
    for key in (each for each in given if each not in allowed):
        raise TypeError(f"{owner} has no keyword {key!r}; it takes {allowed_text(key, allowed)}")


def check_integer(name: str, value: Any, low: int, high: float = math.inf) -> int:
    whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
    if not whole or not low <= value <= high:
        span = f"of at least {low}" if high == math.inf else f"from {low} to {high:,}"
        raise ValueError(f"{name} must be an integer {span}, got {value!r}")
    return int(value)


def check_number(name: str, value: Any, low: float, high: float, *, ends: bool = True) -> float:
    """A finite number between `low` and `high`, which count as inside if `ends`."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not real or not (low <= value <= high if ends else low < value < high):
        span = f"[{low:g}, {high:g}]" if ends else f"({low:g}, {high:g})"
        raise ValueError(f"{name} must be a finite number in {span}, got {value!r}")
    return float(value)


def check_numeric(name: str, value: Any, kinds: str) -> Array:
    """`value` as an array whose dtype is of one of NumPy's `kinds`."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array, but its rows differ") from None
    if array.dtype.kind not in kinds:
        numbers = "real or complex numbers" if "c" in kinds else "real numbers"
        raise ValueError(f"{name} must hold {numbers}, got {array.dtype}")
    return array


def check_coefficients(name: str, value: Any, first_row: int = 0) -> Array:
    """Channel coefficients as a finite float64 or complex128 array."""
    array = check_numeric(name, value, "iufc")
    array = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    sound = np.abs(array) <= MAX_AMPLITUDE
    if not sound.all():
        index = np.argwhere(~np.atleast_1d(sound))[0]
        index[0] += first_row
        raise ValueError(
            f"{name} must be finite (no NaN or infinity) and at most {MAX_AMPLITUDE:g} in "
            f"magnitude, got {array[~sound][0]} at index {index.tolist()}"
        )
    return array


def check_episodes(name: str, values: Array, shape: tuple[int, int], count: int) -> Array:
    """One episode's array of `shape`, or one for each of `count` episodes, as the latter."""
    if values.shape not in (shape, (count, *shape)):
        several = f" or {(count, *shape)}" if count > 1 else ""
        raise ValueError(
            f"{name} must have shape {shape}{several}, with one row for each step of an episode "
            f"(episode_length = {shape[0]}), got {values.shape}"
        )
    return np.broadcast_to(values, (count, *shape))


def explain_keywords(cls: Class) -> Class:
    """Make a dataclass answer a wrong keyword with the list of right ones."""
    initialise = cls.__init__  # type: ignore[misc]
    allowed = [field.name for field in dataclasses.fields(cls) if field.init]

    @functools.wraps(initialise)
    def checked(self: Any, *args: Any, **keywords: Any) -> None:
        check_keywords(cls.__name__, keywords, allowed)
        initialise(self, *args, **keywords)

    cls.__init__ = checked  # type: ignore[misc]
    return cls
