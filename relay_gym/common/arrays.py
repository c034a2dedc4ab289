"""Array aliases, and the size limits that are checked before anything is allocated."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

MAX_SUBCHANNELS = 65_536
MAX_BATCH = 10_000_000
MAX_VALUES = 100_000_000
# Keeps the product of two SNRs finite at every allowed power.
MAX_AMPLITUDE = 1e50


def check_size(what: str, shape: Sequence[int]) -> None:
    if math.prod(shape) > MAX_VALUES:
        size = " x ".join(str(length) for length in shape)
        raise ValueError(f"{what} would hold {size} values; the limit is {MAX_VALUES:,}")


def row_chunks(rows: int, row_size: int, values: int = 2**18) -> Iterator[slice]:
    """Slices that cover `rows` with about `values` values in each, so memory stays flat."""
    step = max(1, values // row_size)
    return (slice(start, min(start + step, rows)) for start in range(0, rows, step))


def row_sums(values: Array) -> Array:
    """Sums over the last axis, several times faster than `sum` where that axis is short."""
    return np.einsum("...n->...", values)


def flat_index(order: Array) -> Array:
    """`order` along the last axis as indices into the flat array, for `take` and `scatter`.

    Those are much faster than `take_along_axis` and `put_along_axis`.
    """
    return order + np.arange(0, order.size, order.shape[-1]).reshape(*order.shape[:-1], 1)


def scatter(values: Array, index: Array) -> Array:
    """Undo `take(index)`, where `index` is a permutation."""
    restored = np.empty(values.size, values.dtype)
    restored[index] = values
    return restored.reshape(values.shape)
