"""The best selection of relays and the best powers, with a proven bound.

    maximise  sum over i of log2(1 + max over k of the SNR through relay k and the direct link)
    under     sum alpha_i <= 1, and sum over i of beta_ki <= 1 for each relay.

This is a branch and bound. Pricing the K + 1 budgets separates the subchannels (`link`), and bounds
a region at the best prices found (`dual`). Rounding the selection there gives an allocation.
The region with the highest bound is split, on its most fractional subchannel, until none exceeds
the best allocation by more than the gap.
"""

import heapq
import math

import numpy as np

from baselines.method import COUPLINGS, NETWORK_GAP, Answer, Problem
from baselines.network.dual import ALPHA, BETA, WEIGHT, Region, Response, lower_bound, new_response
from baselines.network.link import combined
from baselines.oracle.certified import best_shares
from relay_gym.common.arrays import Array
from relay_gym.common.compiling import entry_point, kernel
from relay_gym.model.physics import BITS_PER_NAT, RelayProtocol, split_channels

_SEARCHED_LINKS = 320_000  # by default, this over K N regions are searched
_DEAD = 1e-100
_FIRST_PRECISION = 0.02
_CUT_AT = 0.5
_FIRST_SOFTNESS = 0.2  # of a subchannel's mean price
_HELD = 0.3  # of its share, so that an amplified link which was chosen stays on
_PRIME = 2**57 - 13  # times 37 it fits 64 bits, so Python and numba agree


def allocate(problem: Problem) -> Answer:
    protocol = problem.scenario.protocol
    return best_allocation(protocol, problem.full_snr, problem.gap, problem.work_limit)


def best_allocation(
    protocol: RelayProtocol,
    full_snr: Array,
    gap: float | None = None,
    work_limit: int | None = None,
    allowed: Array | None = None,
) -> Answer:
    """`allowed` `[M, K, N]` says which relays may carry each subchannel; by default all."""
    first, second, direct = split_channels(full_snr)
    rows, relays, n = first.shape
    second = second if allowed is None else second * allowed
    if relays == 1 and not direct.any():
        return best_shares(protocol, np.hstack([first, second]), gap, work_limit)
    out = shares, bounds = np.zeros((rows, relays + 1, n)), np.empty(rows)
    # A little inside the asked gap, so that rounding cannot put the result outside it.
    gap = max(0.99 * (NETWORK_GAP if gap is None else gap), 1e-9)
    limit = work_limit or max(8, _SEARCHED_LINKS // (relays * max(n, 20)))
    a, b, c = (np.array(each, order="C") for each in (first.mT, second.mT, direct[:, 0]))
    responses = new_response(n, relays), new_response(n, relays)
    stalled = _solve_rows(a, b, c, COUPLINGS[protocol.name], gap, limit, responses, out)
    return Answer(shares, bounds * BITS_PER_NAT * (1 + 1e-12), stalled=stalled)


@entry_point
def _solve_rows(
    first: Array,
    second: Array,
    direct: Array,
    coupling: float,
    gap: float,
    limit: int,
    responses: tuple[Response, Response],
    out: tuple[Array, Array],
) -> bool:
    """Returns whether some search missed the gap with work to spare."""
    (shares, bounds), shape, stalled = out, first.shape[1:], False
    for row in range(len(first)):
        a, b, c = first[row], second[row], direct[row] * (direct[row] > _DEAD)
        live = np.minimum(a, b) > _DEAD
        region = Region(a, b, c, coupling, np.zeros(shape), live * 1.0)
        dead_rate = (np.minimum(a, b) * ~live).sum() + (direct[row] - c).sum()
        most, price = _best_single_link(region, shares[row])
        bounds[row] = dead_rate
        if most > 0.0:
            settled, left = _search(region, responses, shares[row], most, price, gap, limit)
            bounds[row] += max(settled, left)
            stalled |= settled > max(left, sum_rate(region, shares[row]) * (1.0 + gap))
    return stalled


@kernel
def _best_single_link(region: Region, shares: Array) -> tuple[float, float]:
    """Put all power on it. Returns a crude bound, and a guess at the sum of the prices."""
    n, relays = region.low.shape
    best, link, relay, bound, price = 0.0, 0, 0, 0.0, 0.0
    for i in range(n):
        highest, usual, w = region.direct[i], region.direct[i] / n, region.direct[i]
        for k in range(relays):
            u, v = region.first[i, k], region.second[i, k] * region.high[i, k]
            highest = max(highest, combined(u, v, w, region.coupling))
            usual = max(usual, combined(u / n, v * min(relays / n, 1.0), w / n, region.coupling))
            if highest > best:
                best, link, relay = highest, i, k
        bound, price = bound + math.log1p(highest), price + usual / (1.0 + usual)
    shares[0, link], shares[1 + relay, link] = best > 0.0, region.high[link, relay] * (best > 0.0)
    return bound, max(price, best / (1.0 + best))


@entry_point
def _search(
    root: Region,
    responses: tuple[Response, Response],
    shares: Array,
    most: float,
    price: float,
    gap: float,
    limit: int,
) -> tuple[float, float]:
    """Improves `shares`. Returns the highest bound of the closed regions, and of the open ones."""
    (n, relays), (at, priced) = root.low.shape, responses
    region, fixed, trial = _copy(root), _copy(root), np.empty(shares.shape)
    prices = np.full(relays + 1, 0.5 * price / relays)
    # At a low SNR, a source's price below the best link's rate has it buy thousands of budgets.
    prices[-1] = max(0.5 * price, min(price, 1.0 - price))
    # A node is its parent, its split (subchannel, relay, cut and side), and its parent's prices.
    nodes, queue = [(-1, 0, 0, 0.0, False, prices)], [(-most, 0, _FIRST_SOFTNESS * price / n)]
    best, settled, tried = sum_rate(root, shares), 0.0, {0}
    for searched in range(limit):
        if not queue or -queue[0][0] <= best * (1.0 + gap):
            break
        key, node, softness = heapq.heappop(queue)
        if not _enter(root, nodes, node, region):
            continue
        prices, bound, link, relay, cut = nodes[node][-1].copy(), -key, -1, 0, 0.0
        # A rough bound is enough to branch on, until a better allocation may make it prove more.
        rough, stalls = searched > 0, 0
        for attempt in range(8):
            opening = searched == attempt == 0
            precision, enough = _FIRST_PRECISION if opening else gap / 3, best * (1.0 + gap)
            precision /= 4.0**stalls
            found, softness = lower_bound(region, prices, at, softness, enough, precision, rough)
            bound, before = min(bound, found), best
            if bound <= best * (1.0 + gap):
                break
            digest = round_selection(region, at, fixed)
            if digest not in tried:
                tried.add(digest)
                # With a literal False for `rough`, numba would compile it a second time.
                start = prices.copy()
                if lower_bound(fixed, start, priced, softness, best, gap / 10, bool(0))[0] > best:
                    best = _keep_if_better(root, fixed, priced, trial, shares, best)
            link, relay, cut = _choose_split(region, at, prices)
            if link < 0:  # nothing is fractional, so the response is itself nearly an allocation
                best = _keep_if_better(root, fixed, at, trial, shares, best)
                stalls += not rough
            elif best == before and not opening:
                break
            rough = link >= 0
        if bound <= best * (1.0 + gap) or link < 0:
            settled = max(settled, bound)
            continue
        for above in (False, True):
            heapq.heappush(queue, (-bound, len(nodes), 4.0 * softness))
            nodes.append((node, link, relay, cut, above, prices))
    return max(best, settled), -queue[0][0] if queue else 0.0


@entry_point
def _keep_if_better(
    root: Region, fixed: Region, at: Response, trial: Array, shares: Array, best: float
) -> float:
    """Returns the best rate so far, whose allocation is in `shares`."""
    mean_shares(fixed, at, trial)
    rate = sum_rate(root, trial)
    if rate > best:
        best, shares[:] = rate, trial
    return best


@entry_point
def _copy(region: Region) -> Region:
    first, second, direct, coupling, low, high = region
    return Region(first, second, direct, coupling, low.copy(), high.copy())


@entry_point
def _enter(root: Region, nodes: list[tuple], node: int, region: Region) -> bool:
    """Set `region` to the node's. False if it holds no allocation."""
    low, high = region.low, region.high
    low[:], high[:] = root.low, root.high
    while node > 0:
        node, link, relay, cut, above, _ = nodes[node]
        if above:
            own = high[link, relay]
            high[link], low[link, relay] = 0.0, max(low[link, relay], cut)
            high[link, relay] = own
        else:
            high[link, relay] = min(high[link, relay], cut)
    for k in range(low.shape[1]):
        spare = 1.0 - low[:, k].sum()
        if spare < 0.0:
            return False
        for i in range(len(low)):
            high[i, k] = min(high[i, k], low[i, k] + spare + 1e-12)
    return True


@kernel
def _choose_split(region: Region, at: Response, prices: Array) -> tuple[int, int, float]:
    """The subchannel and relay whose mixing moves most money, and a share to cut at; -1 if none."""
    most, link, relay, relays = 0.0, -1, 0, len(prices) - 1
    for i in range(len(region.direct)):
        points = at.points[i]
        for k in range(relays):
            weight = points[k, WEIGHT]
            # Under decoding, a mixture with the lower end is itself an allocation.
            others = 1.0 - weight - points[-1, WEIGHT] * (1.0 - region.coupling)
            if weight > 0.0 and others > 1e-9:
                money = prices[k] * (points[k, BETA] - region.low[i, k])
                money += 0.1 * prices[-1] * abs(points[k, ALPHA] - points[-1, ALPHA])
                fractional = weight * others * money * money
                if fractional > most:
                    most, link, relay = fractional, i, k
    low = region.low[link, relay]
    return link, relay, (low + _CUT_AT * (at.points[link, relay, BETA] - low)) * region.coupling


@entry_point
def round_selection(region: Region, at: Response, fixed: Region) -> int:
    """Set `fixed` to one relay for each subchannel, or none. Returns a hash of that selection.

    What a relay is denied on one subchannel counts for it on the next, so that relays which tie
    everywhere take turns.
    """
    n, relays = region.low.shape
    credit, total, digest = np.zeros(relays + 1), np.zeros(relays), 1
    fixed.low[:], fixed.high[:] = 0.0, 0.0
    for i in range(n):
        points, chosen = at.points[i], -1
        for k in range(relays + 1):
            credit[k] += points[k, WEIGHT]
            if points[k, WEIGHT] > 0.0 and (chosen < 0 or credit[k] > credit[chosen]):
                chosen = k
        credit[chosen] -= 1.0
        relay = chosen if chosen < relays or not points[chosen, BETA] else region.low[i].argmax()
        if not region.coupling and relay == relays and points[relay, WEIGHT] < 1.0:
            relay = points[:relays, WEIGHT].argmax()  # a decoded link may be partly on
        if 0 <= relay < relays:
            fixed.low[i, relay], fixed.high[i, relay] = points[chosen, BETA] * region.coupling, 1.0
            total[relay] += fixed.low[i, relay]
        digest = (digest * 37 + int(relay) + 1) % _PRIME
    for k in range(relays):
        fixed.low[:, k] *= _HELD / max(total[k], 1.0)
    return digest


@entry_point
def mean_shares(fixed: Region, at: Response, shares: Array) -> None:
    """The mixture's, `[K + 1, N]` with the source first, scaled to spend every budget."""
    shares[:] = 0.0
    for i in range(len(fixed.direct)):
        relay = 1 + fixed.high[i].argmax()
        for point in at.points[i]:
            if point[WEIGHT] > 0.0:
                shares[0, i] += point[WEIGHT] * point[ALPHA]
                shares[relay, i] += point[WEIGHT] * point[BETA]
    for node in range(len(shares)):
        shares[node] /= shares[node].sum() or 1.0


@kernel
def sum_rate(region: Region, shares: Array) -> float:
    rate = 0.0
    for i in range(len(region.direct)):
        alpha = shares[0, i]
        snr = w = alpha * region.direct[i]
        for k in range(len(shares) - 1):
            if shares[1 + k, i] > 0.0:
                u, v = alpha * region.first[i, k], shares[1 + k, i] * region.second[i, k]
                snr = max(snr, combined(u, v, w, region.coupling))
        rate += math.log1p(snr)
    return rate
