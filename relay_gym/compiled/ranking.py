"""Sorts many short rows by counting, for each entry, those that come before it.

That is N squared comparisons, but they run across rows, several to an instruction.
"""

import numpy as np

from relay_gym.common.arrays import Array
from relay_gym.common.compiling import entry_point

_ROWS = 64  # at a time, to stay in the first-level cache
_LONGEST = 128  # beyond this a real sort is faster


def falling_order(values: Array) -> Array:
    """`argsort(-values, kind="stable")` along the last axis."""
    if values.shape[-1] > _LONGEST:
        return (-values).argsort(axis=-1, kind="stable")
    rows = np.ascontiguousarray(values).reshape(-1, values.shape[-1])
    rows = rows if rows.dtype == np.float32 else rows.astype(float, copy=False)
    return _by_counting(rows).reshape(values.shape)


@entry_point
def _by_counting(values: Array) -> Array:
    count, n = values.shape
    order, turned = np.empty((count, n), np.int64), np.zeros((n, _ROWS), values.dtype)
    rank = np.empty((n, _ROWS), np.int32)
    for first in range(0, count, _ROWS):
        rows = min(_ROWS, count - first)
        for row in range(rows):
            for i in range(n):
                turned[i, row] = values[first + row, i]
        for i in range(n):
            for row in range(rows):
                rank[i, row] = i  # as if nothing were out of order
        for i in range(n):
            for j in range(i + 1, n):
                earlier, later = np.uint64(i), np.uint64(j)  # spares the test for a negative index
                for row in range(rows):
                    overtakes = turned[later, row] > turned[earlier, row]
                    rank[earlier, row] += overtakes
                    rank[later, row] -= overtakes
        for row in range(rows):
            for i in range(n):
                order[first + row, np.uint64(rank[i, row])] = i
    return order
