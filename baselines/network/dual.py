"""The dual of a network: at any prices of the K + 1 budgets, a bound on a region. In nats.

A region gives each relay an interval of its share on each subchannel. A lower end above 0 gives the
subchannel to that relay. The bound is the prices, plus each subchannel's best profit (`link`): at
its lower end, or at one relay's peak.

That maximum is kinked, so a smoothed copy steers Newton's method. It mixes the peaks, by weights w
that sum to at most 1 and maximise `sum(w gain) - softness sum(w^2) / 2`, and it adds
`-softness log(price)`. Derivatives are in relative changes of the prices.
Any prices give a true bound, so that search decides speed and tightness, never correctness.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.network.link import amplified_at, amplified_peak, decoded_peak, direct_only
from relay_gym.common.arrays import Array
from relay_gym.common.compiling import entry_point, kernel

PROFIT, ALPHA, BETA, WEIGHT = 0, 1, 2, 6  # columns of `Response.points`; 3 to 5 are the Hessian
_STEPS, _TRIALS = 30, 60
_FALL = 4.0


class Region(NamedTuple):
    first: Array  # [N, K]: full-power SNRs
    second: Array
    direct: Array  # [N]
    coupling: float  # the protocol's
    low: Array  # [N, K]
    high: Array


class Response(NamedTuple):
    """To one set of prices. The source's entries come last."""

    points: Array  # [N, K + 1, 7]: each relay's peak, then the lower end
    gradient: Array  # [K + 1]
    hessian: Array  # [K + 1, K + 1]; only the lower triangle is filled


def new_response(n: int, relays: int) -> Response:
    nodes = relays + 1
    return Response(np.zeros((n, nodes, 7)), np.zeros(nodes), np.zeros((nodes, nodes)))


@kernel
def evaluate(
    region: Region, prices: Array, softness: float, out: Response
) -> tuple[float, float, float]:
    """The bound, its smoothed copy, and about how much of the bound is due to the smoothing."""
    bound = smooth = slack = size = 0.0
    for node in range(len(prices)):
        bound, smooth = bound + prices[node], smooth + prices[node]
        smooth -= softness * math.log(prices[node])
        out.gradient[node] = prices[node] - softness
        for other in range(node + 1):
            out.hessian[node, other] = softness * (other == node)
    for i in range(len(region.direct)):
        points, owner = out.points[i], _respond(region, i, prices, out.points[i])
        best, mixed, smoothed = _mix(points, softness)
        bound, smooth, slack = bound + best, smooth + smoothed, slack + best - mixed
        size += _add_derivatives(points, owner, prices, softness, out)
    # Widen by far more than the rounding in the terms summed.
    return bound + 1e-12 * (abs(bound) + size), smooth, slack + softness * len(prices)


@kernel
def _respond(region: Region, i: int, prices: Array, points: Array) -> int:
    """Fill subchannel i's `points`. Returns the relay that it is given to, or K."""
    owner = relays = len(prices) - 1
    direct = region.direct[i]
    for k in range(relays):
        points[k, PROFIT] = -math.inf
        if region.high[i, k] > 0.0:
            a, b = region.first[i, k], region.second[i, k]
            p, q, kappa = prices[-1] / a, prices[k] / b, direct / a
            low, high = region.low[i, k] * b, region.high[i, k] * b
            if region.coupling:
                _store(points[k], amplified_peak(p, q, kappa, low, high), a, b)
            else:
                _store(points[k], decoded_peak(p, q, kappa, high), a, b)
            if low > 0.0:
                owner = k
                _store(points[-1], amplified_at(p, q, kappa, low), a, b)
    if owner == relays:
        _store(points[-1], direct_only(prices[-1] / direct if direct else 1.0), direct or 1.0, 1.0)
    return owner


@kernel
def _store(row: Array, point: tuple[float, ...], a: float, b: float) -> None:
    row[PROFIT], u, v, row[3], row[4], row[5] = point
    row[ALPHA], row[BETA] = u / a, v / b


@kernel
def _mix(points: Array, softness: float) -> tuple[float, float, float]:
    """Set the weights. Returns the best profit, the mixture's, and the smoothed one."""
    relays, floor = len(points) - 1, points[-1, PROFIT]
    best = floor
    for k in range(relays):
        best = max(best, points[k, PROFIT])
    # Each weight is its profit's height over a level, which rises until they sum to at most 1.
    level, count = max(floor, best - softness), -1
    for _ in range(relays):
        above, excess = 0, -softness
        for k in range(relays):
            if points[k, PROFIT] > level:
                above, excess = above + 1, excess + (points[k, PROFIT] - level)
        if excess <= 0.0 or above == count or above < 2:
            break
        level, count = level + excess / above, above
    mixed, squares, rest = 0.0, 0.0, 1.0
    for k in range(relays):
        points[k, WEIGHT] = weight = max(points[k, PROFIT] - level, 0.0) / softness
        if weight > 0.0:
            mixed += weight * points[k, PROFIT]
            squares, rest = squares + weight * weight, rest - weight
    points[-1, WEIGHT] = rest if level == floor else 0.0
    mixed += points[-1, WEIGHT] * floor
    return best, mixed, mixed - 0.5 * softness * squares


@kernel
def _add_derivatives(
    points: Array, owner: int, prices: Array, softness: float, out: Response
) -> float:
    """Returns what the subchannel pays."""
    source, hessian, paid = len(prices) - 1, out.hessian, 0.0
    for k in range(source + 1):
        weight = points[k, WEIGHT]
        if weight > 0.0:
            relay = owner if k == source else k
            first, second = prices[source] * points[k, ALPHA], prices[relay] * points[k, BETA]
            out.gradient[source] -= weight * first
            out.gradient[relay] -= weight * second
            paid += first + second
            hessian[source, source] += weight * points[k, 3]
            hessian[source, relay] += weight * points[k, 4]
            hessian[relay, relay] += weight * points[k, 5]
    # The weights follow the prices too. If they sum to 1, only their differences can.
    count, mean, full = 0, 0.0, points[source, WEIGHT] == 0.0
    for k in range(source):
        if points[k, WEIGHT] > 0.0:
            count, mean = count + 1, mean + points[k, ALPHA]
    if count <= full:
        return paid
    mean = mean / count if full else points[source, ALPHA]
    for k in range(source):
        if points[k, WEIGHT] > 0.0:
            first = prices[source] * (points[k, ALPHA] - mean)
            second = prices[k] * (points[k, BETA] - points[source, BETA] * (not full))
            hessian[source, source] += first * first / softness
            hessian[source, k] += first * second / softness
            hessian[k, k] += second * second / softness
            for other in range(k + 1):
                if full and points[other, WEIGHT] > 0.0:
                    mixed = second * prices[other] * points[other, BETA]
                    hessian[k, other] -= mixed / count / softness
    return paid


@entry_point
def lower_bound(
    region: Region,
    prices: Array,
    out: Response,
    softness: float,
    enough: float,
    precision: float,
    rough: bool,
) -> tuple[float, float]:
    """The lowest bound met, and the last softness. `prices` and `out` are left at the last point.

    It ends at a bound of `enough`, or within `precision` of the least bound. A `rough` one, which
    serves to branch on, also ends once the least is plainly above `enough`.
    """
    change, trial, bound = np.empty(len(prices)), np.empty(len(prices)), math.inf
    for _ in range(_STEPS):
        found, value, slack = evaluate(region, prices, softness, out)
        bound = found if found < bound else bound
        for _ in range(_STEPS):
            fall = _newton_step(out, change)
            # An allocation is read off the last point, so there the budgets must balance closely.
            last = not rough and slack <= precision * bound < 0.01 * bound
            unbalanced = last and _imbalance(out) > precision * bound
            if not ((unbalanced or fall > (1e-5 if last else 0.3) * softness) and bound > enough):
                break
            length, short, long = 1.0 / max(1.0, -change.min() / 0.8, change.max() / 3.0), 0.0, 0.0
            for left in range(_TRIALS, 0, -1):
                for node in range(len(prices)):
                    trial[node] = prices[node] * (1.0 + length * change[node])
                found, smooth, slack = evaluate(region, trial, softness, out)
                bound, slope = found if found < bound else bound, 0.0
                for node in range(len(prices)):
                    slope += out.gradient[node] * change[node] / (1.0 + length * change[node])
                # A step past a kink is bisected until it ends on it, where the next can see it.
                if not (smooth < value and slope < 0.8 * fall):
                    long = length
                elif long > 0.0 and slope < -0.9 * fall:
                    short = length
                else:
                    break
                # The last trial is the longest step that was known to fall.
                length = short + (0.5 * (left > 2) if short > 0.0 else 0.35) * (long - short)
            if not smooth < value:
                evaluate(region, prices, softness, out)
                break
            prices[:], value = trial, smooth
        hopeless = rough and slack < bound - enough
        if not (bound > enough and slack > precision * bound) or hopeless:
            break
        softness /= _FALL
    return bound, softness


@kernel
def _imbalance(at: Response) -> float:
    """What the budgets' shortfalls and excesses are worth at their prices."""
    worth = 0.0
    for each in at.gradient:
        worth += abs(each)
    return worth


@kernel
def _newton_step(at: Response, change: Array) -> float:
    """By an LDL factorisation in place. Returns the slope's fall along the whole step."""
    matrix, fall = at.hessian, 0.0
    for row in range(len(change)):
        change[row], least = -at.gradient[row], 1e-13 * matrix[row, row]
        for column in range(row + 1):
            for k in range(column):
                matrix[row, column] -= matrix[row, k] * matrix[column, k] * matrix[k, k]
            if column < row:
                matrix[row, column] /= matrix[column, column]
                change[row] -= matrix[row, column] * change[column]
        matrix[row, row] = max(matrix[row, row], least)
    for row in range(len(change) - 1, -1, -1):
        change[row] /= matrix[row, row]
        for later in range(row + 1, len(change)):
            change[row] -= matrix[later, row] * change[later]
        fall -= change[row] * at.gradient[row]
    return fall
