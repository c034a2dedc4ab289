"""Arrays, the size limits that are checked before they are allocated, and batches of them.

A batch has one row per member: an array alone, or several nested in tuples and dicts.
"""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

MAX_SUBCHANNELS = 65_536
MAX_BATCH = 10_000_000
MAX_VALUES = 100_000_000
# Keeps the product of two SNRs finite at every allowed power.
MAX_AMPLITUDE = 1e50
Batch = TypeVar("Batch")


@functools.lru_cache(maxsize=64)
def operand(value: float, dtype: Any = np.float64) -> Array:
    """A constant as an array, which halves the time of an operation on one realization."""
    array = np.array(value, dtype)
    array.flags.writeable = False
    return array


ONE, ONE_FLOAT32 = operand(1), operand(1, np.float32)


def check_size(what: str, shape: Sequence[int]) -> None:
    if math.prod(shape) > MAX_VALUES:
        size = " x ".join(str(length) for length in shape)
        raise ValueError(f"{what} would hold {size} values; the limit is {MAX_VALUES:,}")


def row_chunks(rows: int, row_size: int, values: int = 2**18) -> Iterator[slice]:
    """Slices that cover `rows` with about `values` values in each, so memory stays flat."""
    step = max(1, values // row_size)
    return (slice(start, min(start + step, rows)) for start in range(0, rows, step))


def row_sums(values: Array) -> Array:
    """Sums over the last axis. For many short rows, einsum is several times faster than `sum`."""
    return np.add.reduce(values, -1) if len(values) == 1 else np.einsum("...n->...", values)


@functools.lru_cache(maxsize=4)
def row_positions(shape: tuple[int, ...]) -> Array:
    """0, 1, 2, ... along the last axis. It is shared, so copy it before changing it."""
    return np.broadcast_to(np.arange(shape[-1]), shape)


def flat_index(order: Array) -> Array:
    """`order` along the last axis as indices into the flat array, for `take` and `scatter`.

    Those are much faster than `take_along_axis` and `put_along_axis`.
    """
    shape = order.shape
    if order.size == shape[-1]:
        return order
    return order + (_whole_row_starts if shape[0] == 1 else _row_starts)(shape)


def _row_starts(shape: tuple[int, ...]) -> Array:
    return np.arange(0, math.prod(shape), shape[-1]).reshape(*shape[:-1], 1)


@functools.lru_cache(maxsize=4)
def _whole_row_starts(shape: tuple[int, ...]) -> Array:
    """For one realization, where broadcasting takes longer than adding."""
    return np.broadcast_to(_row_starts(shape), shape).copy()


def scatter(values: Array, index: Array) -> Array:
    """Undo `take(index)`, where `index` is a permutation."""
    restored = values.copy()  # quicker than `np.empty` for one realization
    restored.put(index, values)
    return restored


def each_array(function: Callable[..., Any], first: Batch, *others: Batch) -> Batch:
    """`function` of the batches' matching arrays. None stays None."""
    parts: Any = (first, *others)
    result: Any = None
    if isinstance(first, tuple):
        make = getattr(first, "_make", tuple)
        result = make(each_array(function, *each) for each in zip(*parts, strict=True))
    elif isinstance(first, dict):
        result = {key: each_array(function, *(part[key] for part in parts)) for key in first}
    elif first is not None:
        result = function(*parts)
    return result


def take_rows(batch: Batch, rows: Any) -> Batch:
    return each_array(lambda values: values[rows], batch)


def join_rows(batches: Sequence[Batch]) -> Batch:
    if len(batches) == 1:
        return batches[0]
    return each_array(lambda *parts: np.concatenate(parts), *batches)


def with_rows(batch: Batch, mask: Array, rows: Batch) -> Batch:
    """A copy of `batch` that has `rows` where `mask` is true."""

    def replaced(whole: Array, part: Array) -> Array:
        whole = whole.copy()
        whole[mask] = part
        return whole

    return each_array(replaced, batch, rows)


def merge_leading(batch: Batch) -> Batch:
    """`[episodes, steps, ...]` as `[episodes * steps, ...]`."""
    return each_array(lambda values: values.reshape(-1, *values.shape[2:]), batch)


def join_steps(steps: Sequence[Batch]) -> Batch:
    """One batch for each step, as `[episodes * steps, ...]` with one episode after another."""
    return merge_leading(each_array(lambda *parts: np.stack(parts, axis=1), *steps))


def split_leading(batch: Batch, steps: int) -> Batch:
    return each_array(lambda values: values.reshape(-1, steps, *values.shape[1:]), batch)
