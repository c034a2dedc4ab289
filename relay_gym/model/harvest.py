"""The energy that reaches each node's battery, in steps at that node's mean budget."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from relay_gym.common.arrays import Array
from relay_gym.common.checks import allowed_text, check_numeric
from relay_gym.common.recording import Recording
from relay_gym.files.traces import read_trace

MAX_UNITS = 1e9
Shape = tuple[int, int, int]

MODELS: dict[str, Callable[[np.random.Generator, Shape], Array]] = {
    "bursty": lambda rng, shape: 4.0 * (rng.random(shape) < 0.25),
    "exponential": lambda rng, shape: rng.standard_exponential(shape),
    "constant": lambda _, shape: np.ones(shape),
    "none": lambda _, shape: np.zeros(shape),
}


class Trace(Recording):
    """Harvests `[rows, 2]` to replay."""

    def __repr__(self) -> str:
        return f"<harvest {self.name!r}: {len(self)} rows>"


def is_trace_file(harvest: Any) -> bool:
    if not isinstance(harvest, str):
        return isinstance(harvest, os.PathLike)
    return harvest not in MODELS and bool(Path(harvest).suffix or os.path.isfile(harvest))


def resolve_harvest(harvest: Any) -> str | Trace:
    if is_trace_file(harvest):
        path = Path(harvest)
        rows, account = read_trace(path)
        return Trace(_scaled(rows, f"harvest {path}"), path.name, account)
    if isinstance(harvest, str) and harvest not in MODELS:
        raise ValueError(
            f"harvest={harvest!r} is not allowed; give a trace (an array or a file), or one of "
            + allowed_text(harvest, MODELS)
        )
    return (
        harvest if isinstance(harvest, str | Trace) else Trace(_scaled(harvest, "harvest"), "array")
    )


def draw_harvests(harvest: str | Trace, rng: np.random.Generator, count: int, steps: int) -> Array:
    """`[count, steps, 2]`."""
    if isinstance(harvest, Trace):
        return harvest.random_windows(rng, count, steps)
    return MODELS[harvest](rng, (count, steps, 2))


def check_energy(name: str, values: Any) -> Array:
    energy = check_numeric(name, values, "fiub").astype(float)
    if not (sound := np.isfinite(energy) & (energy >= 0)).all():
        index = np.argwhere(~np.atleast_1d(sound))[0].tolist()
        raise ValueError(
            f"{name} must be finite (no NaN) and not negative, got {energy[~sound][0]} at "
            f"index {index}"
        )
    return energy


def _scaled(values: Any, what: str) -> Array:
    rows = check_energy(what, values)
    if not rows.size or rows.shape[1:] not in ((), (1,), (2,)) or not rows.ndim:
        raise ValueError(
            f"{what} must have one column (for both nodes) or two, got shape {rows.shape}"
        )
    rows = np.broadcast_to(rows.reshape(len(rows), -1), (len(rows), 2))
    if not rows.any(axis=0).all():
        raise ValueError(
            f"{what} has a column of all zeros, which cannot be scaled to mean 1; for no harvest "
            'use harvest="none"'
        )
    rows = rows / rows.max(axis=0)  # first, so that the mean cannot overflow
    return rows / rows.mean(axis=0)
