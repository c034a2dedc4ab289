"""The dual of a battery episode: at any prices `l[t]` of each node's energy, a bound. In nats.

Let `E[0]` be a node's first level and `E[t]` the harvest that arrives before step t. It can carry
between 0 and `room[t]` units into step t. Pricing each step's balance, the most that its
spending can cost is

    sum l[t] E[t] + sum room[t] max(l[t] - l[t-1], 0).

Both nodes' terms, plus every link's best profit at its step's prices (`link`), bound every
schedule. That is convex in the prices, but kinked. A smoothed copy with barrier weight `mu`
steers Newton's method, and the bound itself is read off along the way:

- `room max(d, 0)` becomes `(room d + s) / 2 - mu log(2 mu + s)`, where
  `s = sqrt(room^2 d^2 + 4 mu^2)`. Its slope is the energy carried. `l > 0` becomes `-mu log l`.
- A link's gain g from leaving the low end of its interval becomes `g - e log(1 + g / e)`, with e a
  few times `mu`. Its slope, `g / (g + e)`, is how far the link is on.

A ceiling charges for the energy c that is kept. The `room` term of step t is then the largest of
`l[t] level(c) - l[t-1] c - charge(c)` over the corners c. Its smoothed copy is the least of
`z - mu mean log(z - corner's term)` over z.

Derivatives are in relative changes of the prices. The Hessian is block-tridiagonal over the steps.
Any prices give a true bound, so that search decides speed and tightness, never correctness.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.method import COUPLINGS
from baselines.oracle.link import best_in, peak_snr, profit, response_curvature
from relay_gym.common.arrays import Array
from relay_gym.common.compiling import entry_point, kernel
from relay_gym.model.physics import RelayProtocol

# The gain over which a link switches on, in barrier weights.
_RAMP = 3.0
_STEPS_PER_WEIGHT = 25
_WEIGHT_FALL = 5.0
_TRIALS = 20


class Episode(NamedTuple):
    inverse: Array  # [T, 2, N]: one over the full-power SNRs
    coupling: Array  # [T, N]: the protocol's, over sqrt(a b)
    low: Array  # [T, N]: each link's interval of rho
    high: Array
    arrivals: Array  # [T, 2]: E
    room: Array  # [T, 2]
    carries: Array  # [T - 1, 2, corners, 3]: c, the next level and the charge; empty for no charge

    def with_carries(self, carries: Array) -> "Episode":
        """Their levels hold the harvests, so `room` becomes the whole level."""
        later = self.arrivals * (np.arange(len(self.arrivals)) > 0)[:, None]
        arrivals, room = self.arrivals - later, self.room + later
        return self._replace(arrivals=arrivals, room=room, carries=carries)


class Response(NamedTuple):
    """To one set of prices."""

    rho: Array  # [T, N]: where each link would be if switched on
    on: Array  # [T, N]: how far it is, from 0 to 1
    spent: Array  # [T, 2]
    gradient: Array  # [T, 2]
    block: Array  # [T, 3]: a step's Hessian as source, mixed, relay
    chain: Array  # [T, 2]: the Hessian between a node's prices at t and t - 1


def new_episode(
    protocol: RelayProtocol, full_snr: Array, arrivals: Array, capacity: float
) -> tuple[Episode, float]:
    """Also a bound on what the links that are left out as dead could carry."""
    most = np.minimum(arrivals.cumsum(axis=0), capacity)
    highest = protocol.snr(*(full_snr * most[..., None]).swapaxes(0, 1))
    live = highest > 1e-100
    inverse = 1 / np.where(live[:, None], full_snr, 1.0)
    episode = Episode(
        inverse=np.ascontiguousarray(inverse),
        coupling=COUPLINGS[protocol.name] * np.sqrt(inverse[:, 0]) * np.sqrt(inverse[:, 1]),
        low=np.zeros(highest.shape),
        high=highest * live,
        arrivals=arrivals,
        room=most - arrivals,
        carries=np.empty((0, 2, 0, 3)),
    )
    return episode, highest[~live].sum()


def first_prices(episode: Episode) -> Array:
    """A node's energy is worth about as much as the rate that it buys."""
    rate, energy = np.log1p(episode.high).sum(), episode.arrivals.sum(axis=0)
    return np.tile(max(rate, 1e-100) / np.where(energy > 0, energy, 1) / 8, (len(episode.high), 1))


def new_response(steps: int, n: int) -> Response:
    return Response._make(np.zeros((steps, width)) for width in (n, n, 2, 2, 3, 2))


@kernel
def evaluate(episode: Episode, prices: Array, mu: float, out: Response) -> tuple[float, float]:
    """The bound and its smoothed copy. `out` gets the latter's derivatives."""
    bound = smooth = size = 0.0
    for t in range(len(prices)):
        exact, smoothed = _links(episode, t, prices[t, 0], prices[t, 1], _RAMP * mu, out)
        bound, smooth = bound + exact, smooth + smoothed
        for node in range(2):
            price, room = prices[t, node], episode.room[t, node]
            income, cost = price * episode.arrivals[t, node], price * out.spent[t, node]
            bound, smooth, size = bound + income, smooth + income, size + income + cost
            out.gradient[t, node], out.chain[t, node] = income - cost, 0.0
            out.block[t, 2 * node] += mu
            if income > 0.0 or room > 0.0:  # else the price would rise for ever
                smooth -= mu * math.log(price)
                out.gradient[t, node] -= mu
            if room > 0.0 and episode.carries.size:
                exact, smoothed = _charged(episode.carries[t - 1, node], prices, t, node, mu, out)
                bound, smooth, size = bound + exact, smooth + smoothed, size + price * room
            elif room > 0.0:
                before = prices[t - 1, node]
                rise = room * (price - before)
                s = math.hypot(rise, 2.0 * mu)
                bound += max(rise, 0.0)
                smooth += 0.5 * (rise + s) - mu * math.log(2.0 * mu + s)
                carried = 0.5 * room * (1.0 + rise / (2.0 * mu + s))
                stiffness = room * room * (mu / s) / (2.0 * mu + s)
                out.gradient[t, node] += carried * price
                out.gradient[t - 1, node] -= carried * before
                out.block[t, 2 * node] += stiffness * price * price
                out.block[t - 1, 2 * node] += stiffness * before * before
                out.chain[t, node] = -stiffness * price * before
    # Widen by far more than the rounding in the terms summed.
    return bound + 1e-12 * (abs(bound) + size), smooth


@kernel
def _charged(
    corners: Array, prices: Array, t: int, node: int, mu: float, out: Response
) -> tuple[float, float]:
    """The best of a node's ways into step t, exact and smoothed."""
    before, price, weight = prices[t - 1, node], prices[t, node], mu / len(corners)
    best = -math.inf
    for j in range(len(corners)):
        best = max(best, _corner(corners, j, before, price))
    # Newton's method on 1 / (the shares' sum) = 1 climbs to z from below.
    above = weight
    for _ in range(30):
        total = squares = 0.0
        for j in range(len(corners)):
            share = weight / (above + (best - _corner(corners, j, before, price)))
            total, squares = total + share, squares + share * share
        if total < 1.0 + 1e-9:
            break
        above += weight * total * (total - 1.0) / squares
    smooth, x, y, xx, xy, yy = best + above, 0.0, 0.0, 0.0, 0.0, 0.0
    for j in range(len(corners)):
        slack = above + (best - _corner(corners, j, before, price))
        share, kept, level = weight / slack, -before * corners[j, 0], price * corners[j, 1]
        smooth -= weight * math.log(slack)
        out.gradient[t - 1, node] += share * kept
        out.gradient[t, node] += share * level
        x, y = x + share * share * kept / squares, y + share * share * level / squares
    for j in range(len(corners)):
        stiffness = weight / (above + (best - _corner(corners, j, before, price))) ** 2
        kept, level = -before * corners[j, 0] - x, price * corners[j, 1] - y
        xx, yy = xx + stiffness * kept * kept, yy + stiffness * level * level
        xy += stiffness * kept * level
    out.block[t - 1, 2 * node] += xx
    out.block[t, 2 * node] += yy
    out.chain[t, node] = xy
    return best, smooth


@kernel
def _corner(corners: Array, j: int, before: float, price: float) -> float:
    return price * corners[j, 1] - before * corners[j, 0] - corners[j, 2]


@kernel
def _links(
    episode: Episode, t: int, source: float, relay: float, ramp: float, out: Response
) -> tuple[float, float]:
    """Step t's summed profit, exact and smoothed."""
    mean = math.sqrt(source) * math.sqrt(relay)
    exact = smooth = first = second = h11 = h12 = h22 = 0.0
    for i in range(episode.low.shape[1]):
        low, high = episode.low[t, i], episode.high[t, i]
        out.rho[t, i], out.on[t, i] = low, 0.0
        if high == 0.0:
            continue
        p, q = source * episode.inverse[t, 0, i], relay * episode.inverse[t, 1, i]
        r = mean * episode.coupling[t, i]
        peak = peak_snr(p + q, r)
        rho, best = best_in(low, high, peak, p + q, r)
        if rho == 0.0:
            continue
        gain = best - profit(low, p + q, r)
        on = gain / (gain + ramp)
        out.rho[t, i], out.on[t, i] = rho, on
        exact, smooth = exact + best, smooth + best - ramp * math.log1p(gain / ramp)
        # What each node pays at the low end, and how much more when the link is on.
        shared = r * math.sqrt(low * (low + 1.0))
        more_shared = r * math.sqrt(rho * (rho + 1.0)) - shared
        more_first, more_second = p * (rho - low) + more_shared, q * (rho - low) + more_shared
        first += p * low + shared + on * more_first
        second += q * low + shared + on * more_second
        skew = 0.5 * (shared + on * more_shared)
        h11, h12, h22 = h11 + skew, h12 - skew, h22 + skew
        if rho == peak:
            c11, c12, c22 = response_curvature(rho, p, q, r)
            h11, h12, h22 = h11 + on * c11, h12 + on * c12, h22 + on * c22
        if gain > 0.0:
            switching = (1.0 - on) / (gain + ramp)
            h11 += more_first * more_first * switching
            h12 += more_first * more_second * switching
            h22 += more_second * more_second * switching
    out.spent[t, 0], out.spent[t, 1] = first / source, second / relay
    out.block[t, 0], out.block[t, 1], out.block[t, 2] = h11, h12, h22
    return exact, smooth


@entry_point
def lower_bound(
    episode: Episode, prices: Array, out: Response, first: float, last: float, enough: float
) -> float:
    """The lowest bound met. `prices` and `out` are left at the last point.

    The barrier weight falls from `first` to `last`, in units of a step's share of the bound.
    The search ends early at a bound of `enough`.
    """
    steps = len(prices)
    change, trial, pivots = np.empty((steps, 2)), np.empty((steps, 2)), np.empty((steps, 3))
    bound, weight = evaluate(episode, prices, 1.0, out)[0], first
    while bound > enough:
        mu = weight * bound / steps
        value = evaluate(episode, prices, mu, out)[1]
        for _ in range(_STEPS_PER_WEIGHT):
            fall = _newton_step(out, pivots, change)
            if not (fall > 0.02 * mu * steps and bound > enough):
                break
            length, short, long = 1.0 / max(1.0, -change.min() / 0.8, change.max() / 4.0), 0.0, 0.0
            for _ in range(_TRIALS):
                trial[:] = prices * (1.0 + length * change)
                found, smooth = evaluate(episode, trial, mu, out)
                bound = found if found < bound else bound
                # A step past a kink is bisected until it ends on it, where the next can see it.
                slope = (out.gradient * change / (1.0 + length * change)).sum()
                if not (smooth < value and slope < 0.5 * fall):
                    long = length
                elif long > 0.0 and slope < -0.7 * fall:
                    short = length
                else:
                    break
                length = short + (0.5 if short > 0.0 else 0.3) * (long - short)
            if not smooth < value:
                evaluate(episode, prices, mu, out)
                break
            prices[:], value = trial, smooth
        if weight <= last:
            break
        weight = max(weight / _WEIGHT_FALL, last)
    return bound


@kernel
def _newton_step(at: Response, pivots: Array, change: Array) -> float:
    """Solve the block-tridiagonal system. Returns the slope's fall along the whole step."""
    steps = len(change)
    for t in range(steps):
        h11, h12, h22 = at.block[t, 0], at.block[t, 1], at.block[t, 2]
        y1, y2 = -at.gradient[t, 0], -at.gradient[t, 1]
        if t > 0:
            c1, c2 = at.chain[t, 0], at.chain[t, 1]
            h11 -= c1 * pivots[t - 1, 0] * c1
            h12 -= c1 * pivots[t - 1, 1] * c2
            h22 -= c2 * pivots[t - 1, 2] * c2
            y1, y2 = y1 - c1 * change[t - 1, 0], y2 - c2 * change[t - 1, 1]
        # The block's inverse, by its correlation, which cannot overflow.
        norm = math.sqrt(h11) * math.sqrt(h22)
        spare = max(1.0 - (h12 / norm) ** 2, 1e-14)
        i11, i12, i22 = 1.0 / (h11 * spare), -h12 / norm / (norm * spare), 1.0 / (h22 * spare)
        pivots[t, 0], pivots[t, 1], pivots[t, 2] = i11, i12, i22
        change[t, 0], change[t, 1] = i11 * y1 + i12 * y2, i12 * y1 + i22 * y2
    fall = 0.0
    for t in range(steps - 1, -1, -1):
        if t + 1 < steps:
            y1, y2 = at.chain[t + 1, 0] * change[t + 1, 0], at.chain[t + 1, 1] * change[t + 1, 1]
            change[t, 0] -= pivots[t, 0] * y1 + pivots[t, 1] * y2
            change[t, 1] -= pivots[t, 1] * y1 + pivots[t, 2] * y2
        fall -= change[t, 0] * at.gradient[t, 0] + change[t, 1] * at.gradient[t, 1]
    return fall
