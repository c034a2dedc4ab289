"""One link's best response to prices. Rates are in nats.

Let `p` and `q` be the prices of a unit of SNR on each hop, and `r = sqrt(p q)`. The cheapest way
to an end-to-end SNR `rho` is `u = rho + sqrt(q/p) w` and `v = rho + sqrt(p/q) w`, where
`w = sqrt(rho (rho + 1))`. So the link's profit is

    log(1 + rho) - (p + q) rho - 2 r w.

It falls from zero, may rise to one peak, and falls again. On an interval its maximum is
therefore at the lower end, or at the peak moved into the interval.

That is for amplifying. Decoding needs only `u = v = rho`, which is the same with `r = 0`. So `r`
carries the protocol's coupling, 1 or 0, as a factor.
"""

import math

from relay_gym.common.compiling import for_kernels, kernel
from relay_gym.model.physics import AMPLIFY, DECODE

_amplified, _decoded = for_kernels(AMPLIFY.snr), for_kernels(DECODE.snr)


@kernel
def end_to_end(u: float, v: float, coupling: float) -> float:
    return _amplified(u, v) if coupling else _decoded(u, v)


@kernel
def profit(rho: float, total: float, r: float) -> float:
    """`total` is `p + q`."""
    if rho == 0.0:
        return 0.0
    return math.log1p(rho) - total * rho - 2.0 * r * math.sqrt(rho * (rho + 1.0))


@kernel
def peak_snr(total: float, r: float) -> float:
    """The `rho` of the profit's peak, or 0 if it has none.

    With `t = sqrt(rho / (1 + rho))` the peak is the largest root of `t^3 + r t^2 + (p+q-1) t + r`.
    In `e = 1 - t`, which does not cancel at high SNR, that is the smallest root of the concave
    `e^3 - (3 + r) e^2 + (2 + s) e - s` with `s = p + q + 2 r`. Newton's method climbs to it from
    below, and passes the cubic's summit only if there is no root.
    """
    s = total + 2.0 * r
    if s >= 1.0:
        return 0.0
    if r == 0.0:
        return (1.0 - s) / s
    e = s / (1.0 + math.sqrt(1.0 - s))  # the root for r = 0
    for _ in range(100):
        slope = (3.0 * e - 2.0 * (3.0 + r)) * e + 2.0 + s
        if slope <= 0.0:
            return 0.0
        step = (s - ((e - 3.0 - r) * e + 2.0 + s) * e) / slope
        e += step
        if e >= 1.0:
            return 0.0
        if step <= 1e-4 * e * (1.0 - e) * slope:
            break
    return (1.0 - e) ** 2 / (e * (2.0 - e))


@kernel
def best_in(low: float, high: float, peak: float, total: float, r: float) -> tuple[float, float]:
    """The best `rho` in `[low, high]`, and its profit."""
    at_low = profit(low, total, r)
    if peak > low:
        rho = min(peak, high)
        at_peak = profit(rho, total, r)
        if at_peak > at_low:
            return rho, at_peak
    return low, at_low


@kernel
def response_curvature(rho: float, p: float, q: float, r: float) -> tuple[float, float, float]:
    """What a link at its peak adds to the dual's Hessian, by following the prices.

    That is `m m' / c`, as source, mixed and relay entries in relative changes of the prices.
    `m = (p + r w', q + r w')` is each node's marginal cost of `rho`, and
    `c = 1 / (1 + rho)^2 - r / (2 w^3)` is minus the profit's second derivative.
    """
    inverse_w = 1.0 / math.sqrt(rho * (rho + 1.0))
    concavity = (rho * inverse_w * inverse_w) ** 2 - 0.5 * r * inverse_w**3
    if not concavity > 0.0:
        return 0.0, 0.0, 0.0
    shared = r * (rho + 0.5) * inverse_w
    source, relay, scale = p + shared, q + shared, 1.0 / concavity
    return source * source * scale, source * relay * scale, relay * relay * scale
