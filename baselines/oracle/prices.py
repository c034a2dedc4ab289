"""Finds the prices with the lowest bound in a region, by a bundle method with Newton's metric.

The dual function is convex, smooth while no link jumps, and kinked where one does. Each best
response gives a plane below it. A step minimises the highest of a few such planes plus the
smooth part's curvature. Any prices give a true bound, so this decides speed, never correctness.
"""

import math

from baselines.oracle.bundle import PLANES, Bundle, best_step
from baselines.oracle.dual import Count, Work, evaluate, keep_if_better
from relay_gym.common.compiling import kernel

_MAX_STEPS = 60
_LEAST_DAMPING = 1e-3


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
