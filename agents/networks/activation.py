"""A set layer's activation and pooling in one compiled pass. Importing this loads numba."""

import math
from functools import partial

import numba
import numpy as np

from relay_gym.common.arrays import Array
from relay_gym.common.compiling import entry_point
from relay_gym.compiled.elementary import inlined, reinterpret

# Every constant is float32, or the loop would fit half as many values to an instruction.
_ONE = np.float32(1)
_LOG2_E = np.float32(1 / math.log(2))
_SHIFTER = np.float32(1.5 * 2**23 + 127)  # adding it rounds, and leaves an exponent's bits
_LEAST_BITS, _MOST_BITS = (_SHIFTER + np.array([-60, 60], np.float32)).view(np.int32)
# 2^r on [-1/2, 1/2], to 2e-7.
_C0, _C1, _C2, _C3, _C4, _C5 = (
    np.polynomial.Chebyshev.interpolate(np.exp2, 5, [-0.5, 0.5])
    .convert(kind=np.polynomial.Polynomial, domain=[-1, 1])
    .coef.astype(np.float32)
)


@inlined
def _negated_silu(z: np.float32) -> np.float32:
    power = z * _LOG2_E
    shifted = power + _SHIFTER
    r = power - (shifted - _SHIFTER)
    # Limited as an integer, which takes one instruction a side.
    exponent = min(max(reinterpret(shifted, numba.int32), _LEAST_BITS), _MOST_BITS)
    whole = reinterpret(np.int32(exponent << 23), numba.float32)
    return z / (_ONE + whole * (_C0 + r * (_C1 + r * (_C2 + r * (_C3 + r * (_C4 + r * _C5))))))


@partial(entry_point, fastmath={"contract"})
def activate(hidden: Array, own: Array, context: Array, pooled: Array) -> None:
    """`hidden += silu(-own - context)`, for `[N, K]` arrays and a `[K]` context.

    `pooled` `[2, K]` gets the new `hidden`'s sum and maximum over the links.
    """
    total, most = pooled[0], pooled[1]
    total[:], most[:] = 0, -np.inf
    for link in range(len(hidden)):
        row, change = hidden[link], own[link]
        for k in range(len(row)):
            value = row[k] - _negated_silu(change[k] + context[k])
            row[k] = value
            total[k] += value
            most[k] = most[k] if most[k] > value else value
