"""The Lagrange dual function: a bound on every allocation in a region.

It holds at any multipliers of the two budgets, which this package calls their prices.
A region gives each link an interval of `rho`, and may limit how many links pass a threshold.
The bound is both prices plus each link's best profit in its interval.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.oracle.link import best_in, end_to_end, peak_snr, response_curvature
from relay_gym.common.arrays import Array
from relay_gym.common.compiling import kernel


class Work(NamedTuple):
    """One instance's live links and scratch space. Arrays are `[N]`; only the first n count."""

    a: Array  # full-power SNRs
    b: Array
    inverse_a: Array
    inverse_b: Array
    coupling: Array  # the protocol's, over sqrt(a b)
    ceiling: Array  # rho with both whole budgets
    low: Array  # the region's intervals
    high: Array
    peak: Array
    profit: Array
    loss: Array  # of profit, if a link crosses the count's threshold
    crossed: Array  # its rho if it does
    fractional: Array  # how far the best responses disagree on a link
    cuts: Array  # where to split it
    trial: Array  # [2, N]: shares under test
    best: Array  # [2, N]: the best shares so far


class Count(NamedTuple):
    """At least `least` links reach `threshold`, and at most `most` exceed it."""

    threshold: float
    least: int
    most: int


# The bound, what the source and the relay spend, and the Hessian's source, mixed and relay entries.
Dual = tuple[float, float, float, float, float, float]


@kernel
def evaluate(work: Work, n: int, count: Count, source: float, relay: float, rho: Array) -> Dual:
    """Fill `rho` with the best response to the prices `source` and `relay`.

    The Hessian is in the prices' relative changes, and has two parts.
    Each link at its peak follows the prices (`response_curvature`).
    And at a fixed `rho`, the prices' ratio still moves power between the hops, which adds
    `r w / 2` times `[[1, -1], [-1, 1]]`.
    """
    mean = math.sqrt(source * relay)
    for i in range(n):
        total = source * work.inverse_a[i] + relay * work.inverse_b[i]
        r = mean * work.coupling[i]
        work.peak[i] = peak_snr(total, r)
        rho[i], work.profit[i] = best_in(work.low[i], work.high[i], work.peak[i], total, r)
    if count.threshold > 0.0 and not _meet_count(work, n, count, source, relay, rho):
        return -math.inf, 0.0, 0.0, 0.0, 0.0, 0.0

    bound = source + relay
    first = second = shared = h11 = h12 = h22 = 0.0
    for i in range(n):
        x = rho[i]
        if x > 0.0:
            w, r = math.sqrt(x * (x + 1.0)), mean * work.coupling[i]
            p, q = source * work.inverse_a[i], relay * work.inverse_b[i]
            bound += work.profit[i]
            first, second, shared = first + p * x, second + q * x, shared + r * w
            if x == work.peak[i]:
                c11, c12, c22 = response_curvature(x, p, q, r)
                h11, h12, h22 = h11 + c11, h12 + c12, h22 + c22
    # Widen by far more than the rounding in the terms summed.
    bound += 1e-13 * (bound + first + second + 2.0 * shared)
    skew = 0.5 * shared
    alpha, beta = (first + shared) / source, (second + shared) / relay
    return bound, alpha, beta, h11 + skew, h12 - skew, h22 + skew


@kernel
def _meet_count(work: Work, n: int, count: Count, source: float, relay: float, rho: Array) -> bool:
    """Move the links that lose least across the threshold, until the count holds."""
    threshold, mean = count.threshold, math.sqrt(source * relay)
    reaching = exceeding = 0
    for i in range(n):
        reaching += rho[i] >= threshold
        exceeding += rho[i] > threshold
    raising = reaching < count.least
    moves = count.least - reaching if raising else exceeding - count.most
    if moves <= 0:
        return True
    for i in range(n):
        low, high = work.low[i], work.high[i]
        if raising:
            movable, low = rho[i] < threshold <= high, threshold
        else:
            movable, high = low <= threshold < rho[i], threshold
        work.loss[i] = math.inf
        if movable:
            total = source * work.inverse_a[i] + relay * work.inverse_b[i]
            r = mean * work.coupling[i]
            work.crossed[i], moved = best_in(low, high, work.peak[i], total, r)
            work.loss[i] = work.profit[i] - moved
    for _ in range(moves):
        cheapest = 0
        for i in range(1, n):
            # Of tied links the first counts as the strongest, as it does in branching.
            loss, least = work.loss[i], work.loss[cheapest]
            if loss < least or (not raising and loss == least):
                cheapest = i
        if work.loss[cheapest] == math.inf:
            return False
        rho[cheapest] = work.crossed[cheapest]
        work.profit[cheapest] -= work.loss[cheapest]
        work.loss[cheapest] = math.inf
    return True


@kernel
def keep_if_better(work: Work, n: int, rho: Array, skew: float, best: float) -> float:
    """Scale a best response to spend both budgets exactly. Returns the best rate so far.

    `skew` is `sqrt(relay price / source price)` at that response.
    """
    alpha, beta = work.trial[0], work.trial[1]
    source = relay = 0.0
    for i in range(n):
        shared = math.sqrt(rho[i] * (rho[i] + 1.0)) * work.coupling[i]
        alpha[i] = rho[i] * work.inverse_a[i] + shared * skew
        beta[i] = rho[i] * work.inverse_b[i] + shared / skew
        source, relay = source + alpha[i], relay + beta[i]
    if not (source > 0.0 and relay > 0.0):
        return best
    rate = 0.0
    for i in range(n):
        if rho[i] > 0.0:
            alpha[i], beta[i] = alpha[i] / source, beta[i] / relay
            u, v = alpha[i] * work.a[i], beta[i] * work.b[i]
            rate += math.log1p(end_to_end(u, v, work.coupling[i]))
    if not rate > best:
        return best
    for i in range(n):
        work.best[0, i], work.best[1, i] = alpha[i], beta[i]
    return rate


def new_work(n: int) -> Work:
    return Work._make(np.empty((2, n) if name in ("trial", "best") else n) for name in Work._fields)
