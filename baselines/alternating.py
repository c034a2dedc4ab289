"""Source and relay optimised in turn: the method of Hammerstrom and Wittneben that the paper cites.

With the other hop's SNRs `v` fixed, a node's problem is concave. Setting each link's marginal
rate to `1/y^2` gives its own SNR

    u_i = max(0, (sqrt(v_i^2 + 4 v_i a_i y^2) - v_i) / 2 - 1),

and `y` makes the shares `u_i / a_i` sum to 1. No turn lowers the rate, but a link that one node
drops never returns, so the result is only a local optimum. It starts from equal power.
"""

import numpy as np

from baselines.method import Answer, Problem, live_links
from relay_gym.common.arrays import Array
from relay_gym.model.physics import AMPLIFY, link_rates

_MAX_ROUNDS = 100
_TOLERANCE = 1e-8


def allocate(problem: Problem) -> Answer:
    live, full_snr = live_links(problem.full_snr)
    shares = np.repeat(live[:, None] / full_snr.shape[-1], 2, axis=1)
    rate = np.zeros(len(full_snr))
    rows = np.flatnonzero(live.any(axis=-1))
    for _ in range(_MAX_ROUNDS):
        for node, other in ((0, 1), (1, 0)):
            v = shares[rows, other] * full_snr[rows, other]
            shares[rows, node] = best_response(full_snr[rows, node], v)
        previous = rate[rows]
        rate[rows] = link_rates(AMPLIFY, full_snr[rows], shares[rows]).sum(axis=-1)
        rows = rows[rate[rows] > previous * (1 + _TOLERANCE)]
        if not rows.size:
            break
    return Answer(shares)


def best_response(a: Array, v: Array) -> Array:
    """A node's best shares `[M, N]`, given its full-power SNRs `a` and the other hop's SNRs `v`."""
    on = v > 0
    v = np.where(on, v, 1.0)
    # The least y at which one link takes the whole budget. The sum of shares is convex in y,
    # so Newton's method falls from there to the root.
    whole_budget = np.where(on, (1 + a) * (1 + a + v) / (v * a), np.inf)
    y = np.sqrt(whole_budget.min(axis=-1, keepdims=True))
    for _ in range(50):
        root = np.sqrt(v * (v + 4 * a * y * y))
        shares = on * np.maximum(2 * v * y * y / (root + v) - 1 / a, 0.0)
        total = shares.sum(axis=-1, keepdims=True)
        slope = ((shares > 0) * 2 * v * y / root).sum(axis=-1, keepdims=True)
        step = np.divide(total - 1, slope, out=np.zeros_like(y), where=total > 1 + 1e-10)
        if (step <= 1e-15 * y).all():
            break
        y = y - step
    # Where the SNR is so low that rounding swallows every share, the best link takes all.
    best = np.arange(a.shape[-1]) == whole_budget.argmin(axis=-1, keepdims=True)
    return np.divide(shares, total, out=best.astype(float), where=total > 0)
