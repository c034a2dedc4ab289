"""Splits a region whose bound is not tight, and rebuilds a region from its chain of splits.

At the lowest bound some link is fractional: the bound mixes two values of its `rho`.
Cutting that link's interval between the two removes the mixture. Where many links are nearly
alike another would take its place, so the number of links above the cut is split instead.
"""

import math

from baselines.oracle.dual import Count, Work
from baselines.oracle.prices import PLANES, Bundle
from relay_gym.common.arrays import Array
from relay_gym.common.compiling import kernel

# Columns of the node table. A node narrows its parent's region at CUT, upwards if ABOVE.
# A LINK of -1 - k stands for the count: more than k links if ABOVE, else at most k.
PARENT, LINK, CUT, ABOVE, SOURCE_PRICE, RELAY_PRICE = range(6)
NODE_COLUMNS = 6
# How far between a fractional link's two values to cut: near where its profit turns concave.
_CUT_AT = 0.6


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
        for plane in range(PLANES):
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
    for plane in range(PLANES):
        if bundle.weight[plane] > 0.0:
            for i in range(n):
                above += bundle.weight[plane] * (bundle.rho[plane, i] > threshold)
    return above
