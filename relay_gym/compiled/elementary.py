"""Logarithms and exponentials without branches or calls, so that loops over them use SIMD.

NumPy's float64 versions do so only with AVX-512. These are exact to a few units in the last place.
"""

import math
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from relay_gym.common.compiling import inlined

_LN2 = math.log(2)
_LN2_HIGH, _LN2_LOW = 0.693147180369123816490, 1.90821492927058770002e-10
_ROOT_HALF = 0x3FE6A09E667F3BCD  # the bits of sqrt(1/2)
_ONE = 0x3FF0000000000000
# Adding this leaves a small integer in a float's lowest bits. AVX2 has no other way between them.
_SHIFTER, _SHIFTER_BITS = 1.5 * 2.0**52, 0x4338000000000000


@intrinsic
def reinterpret(_: Any, value: Any, kind: Any) -> Any:
    """`value`'s bits as a `kind` of the same size."""
    result = kind.instance_type

    def code(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(result))

    return result(value, kind), code


@inlined
def _split(x: float) -> tuple[float, float]:
    """`m` and `k` with `x = m 2^k` and `sqrt(1/2) <= m < sqrt(2)`, for a positive normal x."""
    bits = reinterpret(x, numba.int64)
    biased = np.int64(np.uint64(bits + (_ONE - _ROOT_HALF)) >> np.uint64(52))
    k = reinterpret(biased + _SHIFTER_BITS, numba.float64) - (_SHIFTER + 1023.0)
    return reinterpret(bits - ((biased - 1023) << 52), numba.float64), k


@inlined
def log1p(x: float) -> float:
    """For `x >= 0`, by the series of `log(1 + f) = 2 atanh(f / (2 + f))`."""
    m, k = _split(1.0 + x)
    f = x if k == 0.0 else m - 1.0
    s = f / (2.0 + f)
    z = s * s
    z2 = z * z
    even = 2 + z2 * (2 / 5 + z2 * (2 / 9 + z2 * (2 / 13 + z2 * (2 / 17))))
    odd = 2 / 3 + z2 * (2 / 7 + z2 * (2 / 11 + z2 * (2 / 15 + z2 * (2 / 19))))
    return k * _LN2 + s * (even + z * odd)


@inlined
def short_log(x: float) -> float:
    """For a positive normal x, to 1e-9, which is finer than a float32 result."""
    m, k = _split(x)
    s = (m - 1.0) / (m + 1.0)
    z = s * s
    series = 2 + z * (2 / 3 + z * (2 / 5 + z * (2 / 7 + z * (2 / 9))))
    return k * _LN2 + s * series


@inlined
def expm1(x: float) -> float:
    """For `0 <= x < 709`, by Taylor's series in `r = x - k log(2)`."""
    shifted = x * (1 / _LN2) + _SHIFTER
    k = shifted - _SHIFTER
    r = x - k * _LN2_HIGH - k * _LN2_LOW
    z = r * r
    tail = 1 / 40320 + z * (1 / 3628800 + z * (1 / 479001600))
    even = 1 / 2 + z * (1 / 24 + z * (1 / 720 + z * tail))
    odd = 1 / 6 + z * (1 / 120 + z * (1 / 5040 + z * (1 / 362880 + z * (1 / 39916800))))
    power = reinterpret((reinterpret(shifted, numba.int64) << 52) + _ONE, numba.float64)
    return power * (r + z * (even + r * odd)) + (power - 1.0)
