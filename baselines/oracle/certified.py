"""The global optimum of Cases I and III, and of their decoding twins, with a proven bound.

    maximise  sum log2(1 + snr(u_i, v_i)),   u_i = alpha_i a_i,  v_i = beta_i b_i
    under     sum alpha_i <= 1,  sum beta_i <= 1.

Amplifying makes the objective non-concave, so this is a branch and bound. Pricing the budgets
separates the links (`link`) and bounds a region (`dual`) at the best prices found (`prices`, or
`uncoupled` for decoding). The region with the highest bound is split (`branching`) until none
exceeds the best point by more than the gap.
"""

import heapq
import math
from functools import partial

import numpy as np

from baselines.method import COUPLINGS, DEFAULT_GAP, ROUGH, Answer, Problem
from baselines.oracle.branching import (
    ABOVE,
    CUT,
    LINK,
    NODE_COLUMNS,
    PARENT,
    RELAY_PRICE,
    SOURCE_PRICE,
    choose_split,
    enter,
)
from baselines.oracle.dual import Work, new_work
from baselines.oracle.link import end_to_end
from baselines.oracle.prices import Bundle, first_prices, new_bundle, tighten
from baselines.oracle.uncoupled import uncoupled_prices
from relay_gym.common.arrays import Array
from relay_gym.common.compiling import entry_point, kernel
from relay_gym.model.physics import BITS_PER_NAT
from relay_gym.model.protocol import RelayProtocol

_WORK_LIMIT = 20_000
# Splitting by count pays only on nearly flat channels, so it waits until plain splits have failed.
_PLAIN_NODES = 40


def allocate(problem: Problem) -> Answer:
    return best_shares(problem.scenario.protocol, problem.full_snr, problem.gap, problem.work_limit)


def best_shares(
    protocol: RelayProtocol,
    full_snr: Array,
    gap: float | None = None,
    work_limit: int | None = None,
) -> Answer:
    rows, _, n = full_snr.shape
    out = shares, bounds = np.zeros((rows, 2, n)), np.empty(rows)
    # A little inside the asked gap, so that rounding cannot put the result outside it.
    gap = max(0.99 * (DEFAULT_GAP if gap is None else gap), 1e-12)
    nodes = np.empty((work_limit or _WORK_LIMIT, NODE_COLUMNS))
    full_snr = np.require(full_snr, float, ["C", "W"])
    _solve_rows(full_snr, COUPLINGS[protocol.name], gap, new_work(n), new_bundle(n), nodes, out)
    return Answer(shares, bounds * BITS_PER_NAT * (1 + 1e-13))


def rough_optimum(protocol: RelayProtocol, full_snr: Array) -> Array:
    """The best sum rate of each of `[..., 2, N]`, to about a thousandth."""
    bounds = best_shares(protocol, full_snr.reshape(-1, *full_snr.shape[-2:]), **ROUGH).upper_bound
    return np.asarray(bounds).reshape(full_snr.shape[:-2])


@entry_point
def _solve_rows(
    full_snr: Array,
    coupling: float,
    gap: float,
    work: Work,
    bundle: Bundle,
    nodes: Array,
    out: tuple[Array, Array],
) -> None:
    (shares, bounds), live = out, np.empty(full_snr.shape[2], np.int64)
    for row in range(len(full_snr)):
        n, single, dead_rate = _load(full_snr[row], coupling, work, live)
        bounds[row] = dead_rate
        if n == 0:
            continue
        best = math.log1p(work.ceiling[single])
        if coupling or n == 1:
            source, relay = first_prices(work, n, best, single)
        else:
            source, relay, best = uncoupled_prices(work, n, best)
        nodes[0, SOURCE_PRICE], nodes[0, RELAY_PRICE] = source, relay
        bound = best if n == 1 else math.inf
        for by_count in (False, True):
            if bound > best * (1.0 + gap):
                table = nodes if by_count else nodes[:_PLAIN_NODES]
                best, found = _search(work, bundle, n, table, best, gap, by_count)
                bound = min(bound, found)
        bounds[row] += max(bound, best)
        for i in range(n):
            shares[row, 0, live[i]], shares[row, 1, live[i]] = work.best[0, i], work.best[1, i]


@kernel
def _load(full_snr: Array, coupling: float, work: Work, live: Array) -> tuple[int, int, float]:
    """Take in the live links, with all power on the best single one as the first point.

    Returns their number, that link, and a bound on what the links left out could carry.
    """
    n = single = 0
    dead_rate = 0.0
    for i in range(full_snr.shape[1]):
        a, b = full_snr[0, i], full_snr[1, i]
        ceiling = end_to_end(a, b, coupling)
        if ceiling < 1e-100:
            dead_rate += ceiling
            continue
        live[n], work.a[n], work.b[n], work.ceiling[n] = i, a, b, ceiling
        work.inverse_a[n], work.inverse_b[n] = 1.0 / a, 1.0 / b
        work.coupling[n] = coupling / math.sqrt(a * b)
        work.best[0, n] = work.best[1, n] = 0.0
        if ceiling > work.ceiling[single]:
            single = n
        n += 1
    work.best[0, single] = work.best[1, single] = 1.0
    return n, single, dead_rate


@partial(kernel, allocates=True)
def _search(
    work: Work, bundle: Bundle, n: int, nodes: Array, best: float, gap: float, by_count: bool
) -> tuple[float, float]:
    """The best rate and the highest bound left, once the gap is proven or `nodes` is full."""
    queue = [(-math.inf, 0)]
    size, settled = 1, 0.0
    while queue:
        key, node = heapq.heappop(queue)
        if -key <= best * (1.0 + gap):
            return best, max(settled, -key)
        count, possible = enter(work, n, nodes, node)
        if not possible:
            continue
        source, relay = nodes[node, SOURCE_PRICE], nodes[node, RELAY_PRICE]
        bound, link, cut = -key, 0, 0.0
        # A rough bound is enough to branch on, unless it shows no link to split.
        for haste in (0.1, 0.0):
            if cut == 0.0 and bound > best * (1.0 + gap):
                found, source, relay, best = tighten(
                    work, bundle, n, count, source, relay, best, gap, haste
                )
                bound = min(bound, found)
                if bound > best * (1.0 + gap):
                    link, cut = choose_split(work, bundle, n, count, by_count)
        if cut == 0.0 or size + 2 > len(nodes):
            settled = max(settled, bound)
            continue
        for above in (0.0, 1.0):
            nodes[size, PARENT], nodes[size, LINK] = node, link
            nodes[size, CUT], nodes[size, ABOVE] = cut, above
            nodes[size, SOURCE_PRICE], nodes[size, RELAY_PRICE] = source, relay
            heapq.heappush(queue, (-bound, size))
            size += 1
    return best, settled
