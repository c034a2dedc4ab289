"""From the dual's mixed answer to an allocation: round the selection, and price its powers anew."""

import math

import numpy as np

from baselines.network.dual import ALPHA, BETA, WEIGHT, Region, Response
from baselines.network.link import combined
from relay_gym.common.arrays import Array
from relay_gym.common.compiling import entry_point, kernel

_HELD = 0.3  # of its share, so that an amplified link which was chosen stays on
_PRIME = 2**57 - 13  # times 37 it fits 64 bits, so Python and numba agree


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
