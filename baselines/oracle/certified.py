"""The global optimum of Cases I and III, and of their decoding twins, with a proven bound.

    maximise  sum log2(1 + snr(u_i, v_i)),   u_i = alpha_i a_i,  v_i = beta_i b_i
    under     sum alpha_i <= 1,  sum beta_i <= 1.

Amplifying makes the objective non-concave, so this is a branch and bound. Pricing the budgets
separates the links (`link`) and bounds a region (`dual`) at the best prices found (`prices`). The
region with the highest bound is split until none exceeds the best point by more than the gap.

At the lowest bound some link is fractional: the bound mixes two values of its `rho`.
Cutting that link's interval between the two removes the mixture. Where many links are nearly
alike another would take its place, so the number of links above the cut is split instead.
"""

import heapq
import math
from functools import partial

import numpy as np

from baselines.method import COUPLINGS, DEFAULT_GAP, ROUGH, Answer, Problem
from baselines.oracle.dual import Count, Work, new_work
from baselines.oracle.link import end_to_end
from baselines.oracle.prices import Bundle, first_prices, new_bundle, tighten, uncoupled_prices
from relay_gym.common.arrays import Array
from relay_gym.common.compiling import entry_point, kernel
from relay_gym.model.physics import BITS_PER_NAT, RelayProtocol

_WORK_LIMIT = 20_000
# Splitting by count pays only on nearly flat channels, so it waits until plain splits have failed.
_PLAIN_NODES = 40
# Columns of the node table. A node narrows its parent's region at CUT, upwards if ABOVE.
# A LINK of -1 - k stands for the count: more than k links if ABOVE, else at most k.
PARENT, LINK, CUT, ABOVE, SOURCE_PRICE, RELAY_PRICE = range(6)
NODE_COLUMNS = 6
# How far between a fractional link's two values to cut: near where its profit turns concave.
_CUT_AT = 0.6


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


@kernel
def enter(work: Work, n: int, nodes: Array, node: int) -> tuple[Count, bool]:
    """Set the intervals of `node`'s region. Returns its count, and whether it is non-empty.

    Some optimum gives no less `rho` to a link that is no worse on both hops, with ties by index.
    So a cut also holds for every link that is stronger, or weaker, than its own.
    """
    for i in range(n):
        work.low[i], work.high[i] = 0.0, work.ceiling[i]
    threshold, least, most = 0.0, 0, n
    while node > 0:
        link, cut, above = int(nodes[node, LINK]), nodes[node, CUT], nodes[node, ABOVE] > 0.0
        node = int(nodes[node, PARENT])
        if link < 0:
            threshold = cut
            least, most = (max(least, -link), most) if above else (least, min(most, -1 - link))
            continue
        a, b = work.a[link], work.b[link]
        for i in range(n):
            tied = work.a[i] == a and work.b[i] == b
            if above and work.a[i] >= a and work.b[i] >= b and (i <= link or not tied):
                work.low[i] = max(work.low[i], cut)
            elif not above and work.a[i] <= a and work.b[i] <= b and (i >= link or not tied):
                work.high[i] = min(work.high[i], cut)
    possible = least <= most
    for i in range(n):
        possible = possible and work.low[i] <= work.high[i]
    return Count(threshold, least, most), possible


@kernel
def choose_split(
    work: Work, bundle: Bundle, n: int, count: Count, by_count: bool
) -> tuple[int, float]:
    """The LINK and CUT for the children. The cut is 0 if nothing is left to split."""
    fractional, cuts, widest = work.fractional, work.cuts, 0.0
    for i in range(n):
        least, most, mean, square = math.inf, 0.0, 0.0, 0.0
        for plane in range(len(bundle.weight)):
            weight = bundle.weight[plane]
            if weight > 0.0:
                rho = bundle.rho[plane, i]
                t = math.sqrt(rho / (1.0 + rho))
                least, most = min(least, t), max(most, t)
                mean, square = mean + weight * t, square + weight * t * t
        t = least + _CUT_AT * (most - least)
        cuts[i] = t * t / (1.0 - t * t)
        inside = most > least * (1.0 + 1e-9) and work.low[i] < cuts[i] < work.high[i]
        fractional[i] = max(square - mean * mean, 1e-300) if inside else 0.0
        widest = max(widest, fractional[i])
    if widest == 0.0:
        return 0, 0.0
    # The middle one of equally fractional links makes the search of a flat channel a bisection.
    equals = link = 0
    for i in range(n):
        equals += fractional[i] == widest
    for i in range(n):
        if fractional[i] == widest and equals > 0:
            link, equals = i, equals - 2
    if by_count:
        threshold = count.threshold if count.threshold > 0.0 else cuts[link]
        above = _mean_count(bundle, n, threshold)
        k = int(above)
        if 1e-3 < above - k < 1.0 - 1e-3 and count.least <= k < count.most:
            return -1 - k, threshold
    return link, cuts[link]


@kernel
def _mean_count(bundle: Bundle, n: int, threshold: float) -> float:
    above = 0.0
    for plane in range(len(bundle.weight)):
        if bundle.weight[plane] > 0.0:
            for i in range(n):
                above += bundle.weight[plane] * (bundle.rho[plane, i] > threshold)
    return above
