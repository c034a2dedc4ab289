"""The best prices where `r = 0`, as for decoding. The problem is concave, so they close the gap.

With the source's `part` of the prices' sum fixed, the best response water-fills one mixed budget.
Newton's method, kept in a bracket, finds the part at which both nodes spend the same. If one has
power to spare, its price goes to 0, which the bundle method of `prices` would only creep to.
"""

import math

from baselines.oracle.dual import Work, keep_if_better
from relay_gym.common.arrays import Array
from relay_gym.common.compiling import kernel

_LEAST_PART = 1e-13


@kernel
def uncoupled_prices(work: Work, n: int, best: float) -> tuple[float, float, float]:
    """Both prices, and the best rate so far."""
    low, high, part, over, under = 0.0, 1.0, 0.5, 0.0, 0.0
    rho, at_low, at_high = work.fractional, work.loss, work.crossed
    for step in range(100):
        level, excess, slope = _water_fill(work, n, part, rho)
        source, relay = part / level, (1.0 - part) / level
        if excess > 0.0:
            low, over, rho, at_low = part, excess, at_low, rho
        else:
            high, under, rho, at_high = part, max(-excess, 1e-300), at_high, rho
        if abs(excess) < 1e-7 or high - low < 2 * _LEAST_PART:
            break
        part = min(max(part + excess / max(slope, 1e-300), _LEAST_PART), 1.0 - _LEAST_PART)
        if not low < part < high or (step > 8 and step % 2):  # it may bounce between the ends
            part = 0.5 * (low + high)
    # At a low SNR the response jumps within the bracket, and a mix of its ends spends evenly.
    for i in range(n):
        rho[i] = at_low[i] if over else at_high[i]
        if over and under:
            rho[i] = (under * at_low[i] + over * at_high[i]) / (over + under)
    return source, relay, keep_if_better(work, n, rho, 1.0, best)


@kernel
def _water_fill(work: Work, n: int, part: float, rho: Array) -> tuple[float, float, float]:
    """Fills `rho`. Returns the level, how much more the source spends, and how fast that falls."""
    floor, level, active = work.cuts, math.inf, n + 1
    for i in range(n):
        floor[i] = part * work.inverse_a[i] + (1.0 - part) * work.inverse_b[i]
    while True:  # drop the links above the water, until none is
        count, floors, drift = 0, 1.0, 0.0
        for i in range(n):
            if floor[i] <= level:
                count, floors = count + 1, floors + floor[i]
                drift += work.inverse_a[i] - work.inverse_b[i]
        if not 0 < count < active:
            break
        level, active = floors / count, count
    excess = slope = 0.0
    for i in range(n):
        rho[i] = max(level - floor[i], 0.0) / floor[i]
        if rho[i] > 0.0:
            lean = (work.inverse_a[i] - work.inverse_b[i]) / floor[i]
            excess += (level - floor[i]) * lean
            slope += (level * lean - drift / active) * lean
    return level, excess, slope
