"""One subchannel's best response to prices, through one relay and the direct link. In nats.

Let p and q be the prices of a unit of u and of v, and `w = kappa u`. The profit is
`log(1 + s) - p u - q v`, for the combined SNR s. At a fixed v it is concave in u. As v grows, its
maximum over u may fall, may then rise to one peak, and falls again. So on an interval of v the best
point is at the lower end, or at the peak moved into the interval.

Amplifying. With `e = 1 + kappa` and `v' = e v + kappa (u + 1)`, the combined SNR is
`s = e u v' / (u + v' + 1)`: a plain link's, times e. Its prices are `p' = p - kappa q / e` and
`q' = q / e`, so `oracle.link` gives the least cost of each s. One over the marginal cost is concave
in s, so it meets `1 + s` at most twice, and the larger s is the peak.

Decoding. Up to a limit on v, the cheapest way to s is `u = s` and `v = (1 - kappa) s`.
"""

import math
from typing import Any, cast

from baselines.oracle.link import end_to_end
from relay_gym.common.compiling import for_kernels, kernel
from relay_gym.model.physics import AMPLIFY, DECODE

# The profit, u, v, and the dual's Hessian (source, mixed, relay) in relative changes of the prices.
Point = tuple[float, float, float, float, float, float]
NO_POINT = (-math.inf, 0.0, 0.0, 0.0, 0.0, 0.0)
_amplified, _decoded = (for_kernels(cast(Any, each.beyond_direct)) for each in (AMPLIFY, DECODE))


@kernel
def combined(u: float, v: float, w: float, coupling: float) -> float:
    return w + end_to_end(_amplified(u, w) if coupling else _decoded(u, w), v, coupling)


@kernel
def direct_only(p: float) -> Point:
    """For the price p of a unit of w, which stands in u's place."""
    if p >= 1.0:
        return 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    w = (1.0 - p) / p
    return math.log1p(w) - p * w, w, 0.0, 1.0, 0.0, 0.0


@kernel
def decoded_peak(p: float, q: float, kappa: float, high: float) -> Point:
    """No point where the direct link alone is as good."""
    relay = q * (1.0 - kappa)
    if kappa >= 1.0 or p + relay >= 1.0 or kappa * (p + relay) >= p:
        return NO_POINT
    y = 1.0 / (p + relay)
    s, corner = y - 1.0, high / (1.0 - kappa)
    if s < corner:
        first, second = p * y, relay * y
        profit = math.log1p(s) - (p + relay) * s
        return profit, s, (1.0 - kappa) * s, first * first, first * second, second * second
    s, u, curvature = corner, corner, 0.0
    if kappa > p * (1.0 + corner):  # the relay is spent, and the direct link goes on
        s, curvature = kappa / p - 1.0, 1.0
        u = (s - high) / kappa
    return math.log1p(s) - p * u - q * high, u, high, curvature, 0.0, 0.0


@kernel
def amplified_peak(p: float, q: float, kappa: float, low: float, high: float) -> Point:
    """The peak, moved down to `v = high` if need be. No point if none lies above `low`."""
    if kappa * q >= p:
        return NO_POINT
    e = 1.0 + kappa
    first, second = p - kappa * q / e, q / e
    r = math.sqrt(first) * math.sqrt(second)
    x = _peak((first + second) / e, r / e, e)
    shared = r * math.sqrt(x * (x + 1.0))
    u = x + shared / first
    v = (x + shared / second - kappa * (u + 1.0)) / e
    if not (x > 0.0 and v > low):
        return NO_POINT
    if v >= high:
        return amplified_at(p, q, kappa, high)
    # Minus the rate's second derivatives, times z^2.
    z, y = u + v + 1.0, 1.0 + e * x
    first, second = p * z, q * z
    uu = first * first + 2.0 * (v / z) * ((v + 1.0) / y)
    vv = second * second + 2.0 * (u / z) * ((u + 1.0) / y)
    uv = first * second - (2.0 * u * (v / z) + 1.0) / y
    determinant = uu * vv - uv * uv
    scale = 1.0 / determinant if determinant > 0.0 else 0.0
    h11, h12, h22 = first * first * vv, -first * second * uv, second * second * uu
    return math.log1p(e * x) - p * u - q * v, u, v, h11 * scale, h12 * scale, h22 * scale


@kernel
def _peak(total: float, r: float, e: float) -> float:
    """The largest `x = s / e` at which the marginal cost is `1 / (1 + s)`, or 0.

    Newton's method falls to it from above, and passes the summit only if there is none.
    """
    x = (1.0 / (total + 2.0 * r) - 1.0) / e
    for _ in range(100):
        if not x > 0.0:
            return 0.0
        inverse = 1.0 / math.sqrt(x * (x + 1.0))
        y = 1.0 / (total + r * (2.0 * x + 1.0) * inverse)
        slope = e - 0.5 * r * inverse * (y * inverse) ** 2
        if slope <= 0.0:
            return 0.0
        step = (1.0 + e * x - y) / slope
        x -= step
        if step * e <= 1e-4 * x * slope:
            break
    return max(x, 0.0)


@kernel
def amplified_at(p: float, q: float, kappa: float, v: float) -> Point:
    """The best u for this v. `p (1 + s) - s'` is concave and rises, so Newton's method finds it."""
    ratio = v / p  # the root without a direct link is that of (1 + u) (1 + u + v) = v / p
    u = max(2.0 * ratio / (v + math.sqrt(v * v + 4.0 * ratio)) - 1.0, 0.0)
    if kappa > p:
        u = max(u, (kappa / p - 1.0) / kappa)
    for _ in range(100):
        z = u + v + 1.0
        relayed = (v / z) * ((v + 1.0) / z)
        y, rise = 1.0 + combined(u, v, kappa * u, 1.0), p * (kappa + relayed) + 2.0 * relayed / z
        step = max((kappa + relayed - p * y) / rise, -u)
        u += step
        if abs(step) <= 1e-7 * u or not kappa:
            break
    profit = math.log1p(combined(u, v, kappa * u, 1.0)) - p * u - q * v
    return profit, u, v, p * p * y / rise if u > 0.0 else 0.0, 0.0, 0.0
