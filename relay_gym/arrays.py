"""Array aliases, and the size limits that are checked before anything is allocated."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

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
