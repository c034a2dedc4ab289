"""The energy that reaches each node's battery, in steps at that node's mean budget."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np

from relay_gym.common.arrays import Array
from relay_gym.common.checks import allowed_text, check_choice, check_numeric
from relay_gym.common.recording import Recording, digest_of_files

MAX_UNITS = 1e9
Shape = tuple[int, int, int]

MODELS: dict[str, Callable[[np.random.Generator, Shape], Array]] = {
    "bursty": lambda rng, shape: 4.0 * (rng.random(shape) < 0.25),
    "exponential": lambda rng, shape: rng.standard_exponential(shape),
    "constant": lambda _, shape: np.ones(shape),
    "none": lambda _, shape: np.zeros(shape),
}


def next_level(level: Any, spent: Any, harvest: Any, capacity: float) -> Any:
    """A battery's level after a step, for arrays of NumPy, torch or numba."""
    return (level - spent + harvest).clip(0.0, capacity)


class Trace(Recording):
    """Harvests `[rows, 2]` to replay."""

    def __repr__(self) -> str:
        return f"<harvest {self.name!r}: {len(self)} rows>"


def load_harvest(
    path: str | os.PathLike[str],
    column: str | Sequence[str] | None = None,
    clip_negative: bool = False,
    decimal: Literal[".", ","] | None = None,
) -> Trace:
    """Read a harvest trace, such as a solar download, for `harvest=`.

    Args:
        path: A text, NumPy, MATLAB or HDF5 file with one row for each step.
        column: One header name for both nodes, or a pair for the source and the relay. The table
            then begins at the line with that name, and ends where its rows do. Unnamed columns
            are "column 1", "column 2", .... By default the file must hold only the harvests.
        clip_negative: Whether to take negative values, such as a sensor's at night, as 0.
        decimal: The decimal mark, for a text file in which it is ambiguous.

    Returns:
        The trace, with each column scaled to a mean of 1 unit of energy a step.
    """
    from relay_gym.files.traces import read_trace

    check_choice("decimal", decimal, (None, ".", ","))
    if not isinstance(clip_negative, bool | np.bool_):
        raise ValueError(f"clip_negative must be True or False, got {clip_negative!r}")
    names: list[Any] = list(column) if isinstance(column, tuple | list) else [column]
    if column is not None and not (0 < len(names) < 3 and all(isinstance(x, str) for x in names)):
        raise ValueError(f"column must be a name, or a pair for source and relay, got {column!r}")
    file = Path(path).expanduser()
    found = read_trace(file, [] if column is None else names, decimal)
    values = check_numeric(f"harvest {file}", found.values, "fiub")
    told = [f"dropped as labels: {', '.join(found.dropped)}"] if found.dropped else []
    if (negative := np.isfinite(values) & (values < 0)).any():
        row, node = np.argwhere(negative)[0]
        if not clip_negative:
            raise ValueError(
                f"{file}: a harvest must be finite and not negative, but {found.names[node]!r} is "
                f"{values[row, node]:g} in row {found.row_numbers[row]}; to take such values as 0, "
                "say load_harvest(clip_negative=True) or --harvest-clip-negative"
            )
        told.append(f"{negative.sum():,} negative values, down to {values.min():g}, taken as 0")
    sources = f"{file.name}: harvests from {' and '.join(found.names)}"
    account = "; ".join([sources, *told, f"{len(values):,} steps"])
    rows = _scaled(np.where(negative, 0, values), f"harvest {file}")
    return Trace(rows, file.name, account, digest_of_files([file]))


def is_trace_file(harvest: Any) -> bool:
    if not isinstance(harvest, str):
        return isinstance(harvest, os.PathLike)
    return harvest not in MODELS and bool(Path(harvest).suffix or os.path.isfile(harvest))


def resolve_harvest(harvest: Any) -> str | Trace:
    if is_trace_file(harvest):
        return load_harvest(harvest)
    if isinstance(harvest, str) and harvest not in MODELS:
        raise ValueError(
            f"harvest={harvest!r} is not allowed; give a trace (an array or a file), or one of "
            + allowed_text(harvest, MODELS)
        )
    is_ready = isinstance(harvest, str | Trace)
    return harvest if is_ready else Trace(_scaled(harvest, "harvest"), "array")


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
