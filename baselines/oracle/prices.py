"""Finds the prices with the lowest bound in a region, by a bundle method with Newton's metric.

The dual function is convex, smooth while no link jumps, and kinked where one does. Each best
response gives a plane below it. A step minimises the highest of a few such planes plus the
smooth part's curvature. Any prices give a true bound, so this decides speed, never correctness.

Where `r = 0`, as for decoding, the problem is concave, so the best prices close the gap.
With the source's `part` of the prices' sum fixed, the best response water-fills one mixed budget.
Newton's method, kept in a bracket, finds the part at which both nodes spend the same. If one has
power to spare, its price goes to 0, which the bundle method would only creep to.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.oracle.dual import Count, Work, evaluate, keep_if_better
from relay_gym.common.arrays import Array
from relay_gym.common.compiling import kernel

# Three planes can meet at a point of the price plane; the others hold the centre and the trial.
PLANES = 5
_MAX_STEPS = 60
_LEAST_DAMPING = 1e-3
_LEAST_PART = 1e-13


class Bundle(NamedTuple):
    """Best responses. A plane's height is `rate + prices . slack`."""

    rho: Array  # [PLANES, N]
    rate: Array
    slack: Array  # [PLANES, 2]: each budget less what is spent of it
    skew: Array
    weight: Array  # each plane's part in the last step
    scaled: Array  # [PLANES, 3] scratch


def new_bundle(n: int) -> Bundle:
    rate, skew, weight = np.empty((3, PLANES))
    rho, slack, scaled = (np.empty((PLANES, width)) for width in (n, 2, 3))
    return Bundle(rho, rate, slack, skew, weight, scaled)


@kernel
def best_step(
    bundle: Bundle, used: int, source: float, relay: float, bound: float, metric: tuple[float, ...]
) -> tuple[float, float, float]:
    """The model's best relative change of each price, and the fall that it predicts.

    In coordinates where the metric is the identity, the planes' weights maximise
    `sum(weight * height) - |sum(weight * slope)|^2 / 2`. At most three are positive, so try all.
    """
    h11, h12, h22 = metric
    l11 = math.sqrt(h11)
    l21 = h12 / l11
    l22 = math.sqrt(max(h22 - l21 * l21, 1e-14 * h22))
    planes = bundle.scaled
    for j in range(used):
        g1, g2 = source * bundle.slack[j, 0], relay * bundle.slack[j, 1]
        planes[j, 0] = bundle.rate[j] + g1 + g2 - bound
        planes[j, 1] = g1 / l11
        planes[j, 2] = (g2 - l21 * g1 / l11) / l22

    top, x, y = -math.inf, 0.0, 0.0
    chosen, weights = (0, 0, 0), (0.0, 0.0)
    for i in range(used):
        for j in range(i + 1):
            for k in range(j + 1):
                if k == j and j != i:
                    continue  # the same pair as (i, i, j)
                wj, wk = _face_weights(planes, i, j, k)
                if not (wj >= 0.0 and wk >= 0.0 and wj + wk <= 1.0):
                    continue
                wi = 1.0 - wj - wk
                gx = wi * planes[i, 1] + wj * planes[j, 1] + wk * planes[k, 1]
                gy = wi * planes[i, 2] + wj * planes[j, 2] + wk * planes[k, 2]
                value = wi * planes[i, 0] + wj * planes[j, 0] + wk * planes[k, 0]
                value -= 0.5 * (gx * gx + gy * gy)
                if value > top:
                    top, x, y, chosen, weights = value, gx, gy, (i, j, k), (wj, wk)
    for j in range(used):
        bundle.weight[j] = 0.0
    bundle.weight[chosen[0]] += 1.0 - weights[0] - weights[1]
    bundle.weight[chosen[1]] += weights[0]
    bundle.weight[chosen[2]] += weights[1]
    z2 = -y / l22
    return (-x - l21 * z2) / l11, z2, -top


@kernel
def _face_weights(planes: Array, i: int, j: int, k: int) -> tuple[float, float]:
    """The weights of planes j and k at which they are level with plane i after the step."""
    if k == i:
        return 0.0, 0.0
    ci, xi, yi = planes[i, 0], planes[i, 1], planes[i, 2]
    ck, xk, yk = planes[k, 0] - ci, planes[k, 1] - xi, planes[k, 2] - yi
    if j == i:
        return 0.0, (ck - xk * xi - yk * yi) / (xk * xk + yk * yk)
    cj, xj, yj = planes[j, 0] - ci, planes[j, 1] - xi, planes[j, 2] - yi
    inverse = 1.0 / (xj * yk - xk * yj)
    x, y = (cj * yk - ck * yj) * inverse - xi, (ck * xj - cj * xk) * inverse - yi
    return (x * yk - y * xk) * inverse, (y * xj - x * yj) * inverse


@kernel
def first_prices(work: Work, n: int, single_rate: float, single: int) -> tuple[float, float]:
    """A guess from the best `single` link, moved to where a high-SNR model spends both budgets."""
    a, b = work.a[single], work.b[single]
    part = (1.0 + b) / (2.0 + a + b)
    level = min(single_rate, 1.0)
    for _ in range(4):
        mean = math.sqrt(part * (1.0 - part))
        active = floors = parts = 0.0
        for i in range(n):
            p, r = part * work.inverse_a[i], mean * work.coupling[i]
            s = p + (1.0 - part) * work.inverse_b[i] + 2.0 * r
            if level * s < 0.65:  # about where a link starts to make a profit
                active, floors, parts = active + 1.0, floors + s - r, parts + (p + r) / s
        if active < 2.0:
            break
        level, part = active / (1.0 + floors), min(max(parts / active, 1e-12), 1.0 - 1e-12)
    part = min(max(part, 1e-12), 1.0 - 1e-12)
    return level * part, level * (1.0 - part)


@kernel
def tighten(
    work: Work,
    bundle: Bundle,
    n: int,
    count: Count,
    source: float,
    relay: float,
    best: float,
    gap: float,
    haste: float,
) -> tuple[float, float, float, float]:
    """Lower the region's bound until it proves the `gap`, or stops falling.

    It stops early once a step promises less than the share `haste` of what is left to prove.
    Returns the bound, its prices, and the best rate so far.
    """
    bound, trial_source, trial_relay = math.inf, source, relay
    h11 = h12 = h22 = 0.0
    slot = centre = used = 0
    damping = _LEAST_DAMPING
    for plane in range(PLANES):
        bundle.weight[plane] = 0.0
    for _ in range(_MAX_STEPS):
        rho = bundle.rho[slot]
        value, alpha, beta, t11, t12, t22 = evaluate(work, n, count, trial_source, trial_relay, rho)
        used = max(used, slot + 1)
        bundle.slack[slot, 0], bundle.slack[slot, 1] = 1.0 - alpha, 1.0 - beta
        bundle.rate[slot] = value - trial_source * (1.0 - alpha) - trial_relay * (1.0 - beta)
        bundle.skew[slot] = math.sqrt(trial_relay / trial_source)
        if value < bound:
            bound, source, relay, centre = value, trial_source, trial_relay, slot
            h11, h12, h22 = t11, t12, t22
            damping = max(damping / 4.0, _LEAST_DAMPING)
        if bound <= best * (1.0 + gap):
            break

        # Damp the step until no price changes more than fourfold.
        for _ in range(30):
            metric = h11 + damping * source, h12, h22 + damping * relay
            z1, z2, fall = best_step(bundle, used, source, relay, bound, metric)
            reach = max(-z1 / 0.75, -z2 / 0.75, z1 / 3.0, z2 / 3.0)
            if not reach > 1.0:
                break
            damping *= max(2.0, min(reach, 100.0))

        # Feasible points cost logarithms, so look for them only near the lowest bound.
        if fall < 0.3 * (bound - best) and fall < 0.02 * bound:
            for plane in range(used):
                if bundle.weight[plane] > 0.0 and bundle.skew[plane] > 0.0:
                    best = keep_if_better(work, n, bundle.rho[plane], bundle.skew[plane], best)
                    bundle.skew[plane] = 0.0  # tried
            if bound <= best * (1.0 + gap) or fall < haste * (bound - best * (1.0 + gap)):
                break
        if not (fall > 1e-14 * bound and reach <= 1.0):
            break
        trial_source, trial_relay = source * (1.0 + z1), relay * (1.0 + z2)
        slot = used
        while slot == PLANES or (slot < used and (slot == centre or bundle.weight[slot] > 0.0)):
            slot = (slot + 1) % (PLANES + 1)
    return bound, source, relay, best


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
