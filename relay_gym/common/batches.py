"""Batches: arrays with one row per member, alone or nested in tuples and dicts."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from relay_gym.common.arrays import Array

Batch = TypeVar("Batch")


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
