"""A bound on the expected rate of relays that each see only their own channels. In nats.

Price the source's budget at `nu` and relay k's at `mu_k`. Tell the source everything, and every
node the direct link. The subchannels separate. On one of them, relay k's share amounts to a bid
`y_k = max over alpha of (rate - nu alpha)`, and the team earns the highest. The bids are
independent, so with `q_k(t) = P(y_k > t)` that is the integral over t of `1 - prod(1 - q_k(t))`.

A bid y costs at least the integral up to y of `c(t)`, the slope of a convex function below its
cost. So at level t relay k spends at least `L(q_k)`: the mean of c over the cheapest event of that
probability. Each level is then maximised alone, relay by relay, since relays may take turns.

Every grid errs outwards: gains are rounded up, costs are bounded by tangents, a level stands for
those above it, and a convex value is interpolated by its chords.
"""

import functools
import math
from collections import Counter
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.signal import fftconvolve
from scipy.special import chndtr

from baselines.method import COUPLINGS
from baselines.network.link import amplified_peak, decoded_peak, direct_only
from relay_gym.channels.hops import ModelHops
from relay_gym.common.arrays import Array
from relay_gym.common.compiling import entry_point
from relay_gym.model.physics import BITS_PER_NAT
from relay_gym.scenario import Scenario

# A grid's fineness is its points for each factor of e in a gain.
_GRIDS = (8, 16, 32, 64, 128, 256)
_WORK, _TUNING_WORK = 1.2e9, 2e8  # in `_work`'s unit, which is 30 to 80 ns
_REACH = 6  # a scattered amplitude passes that many spreads with probability exp(-36)
# Above its cut, a gain x adds at most log(x / cut) to a rate. By Cauchy and Schwarz, in the mean:
_TAIL = math.sqrt(2 * math.exp(-(_REACH**2)))


class Gain(NamedTuple):
    """One channel's full-power SNR, which is Rician under every built-in model."""

    mean: float
    line_of_sight: float  # its part of the power

    def on_grid(self, fineness: int) -> tuple[Array, Array]:
        """Rounded up to powers of `exp(1 / fineness)` and cut at the top, with probabilities."""
        steady, spread = math.sqrt(self.line_of_sight), math.sqrt(1 - self.line_of_sight)
        mean, top = max(self.mean, 1e-100), steady + _REACH * spread
        bottom = top if spread < 1e-3 else max(steady - _REACH * spread, 0.1)
        low, high = (math.ceil(fineness * math.log(mean * each**2)) for each in (bottom, top))
        values = np.exp(np.arange(low, high + 1) / fineness)
        below = chndtr(2 * values[:-1] / (mean * spread**2), 2, 2 * (steady / spread) ** 2)
        return values, np.diff(below, prepend=0, append=1)


class Subchannel(NamedTuple):
    relays: tuple[tuple[Gain, Gain], ...]  # each one's first and second hop
    direct: Gain | None = None


def bound_for(scenario: Scenario) -> Callable[[float], float] | str:
    """Or why the relays' channels are not known to be independent, given all that they saw."""
    hops = scenario.hops
    if not hops.immutable:
        return "a model of your own may tell a relay of the others' channels"
    if scenario.episode_length > 1 and not hops.memoryless:
        return "with Doppler, earlier rewards tell a relay of the others' channels"
    if isinstance(scenario.snr_db, tuple):
        return "an SNR that is drawn from a range ties the relays' channels together"
    return functools.partial(_bound, scenario)


def _bound(scenario: Scenario, optimum: float) -> float:
    """In bits/s/Hz for one step. The mean `optimum` of a central node only starts the search."""
    hops, topology, relays = scenario.hops, scenario.topology, scenario.topology.nodes - 1
    assert isinstance(hops, ModelHops)
    subchannels = {}
    for means, count in Counter(map(tuple, (scenario.mean_power * scenario.budgets).T)).items():
        gains = list(map(Gain, means, map(hops.line_of_sight, topology.hops)))
        pairs = tuple(zip(gains[:relays], gains[relays : 2 * relays], strict=True))
        subchannels[Subchannel(pairs, *gains[2 * relays :])] = count
    coupling = COUPLINGS[scenario.protocol.name]
    prices = tuned_prices(coupling, subchannels, optimum / BITS_PER_NAT)
    fineness, tails = _fineness(subchannels, _WORK), _TAIL * scenario.n * len(topology.hops)
    return (dual(coupling, subchannels, prices, fineness) + tails) * BITS_PER_NAT


def tuned_prices(coupling: float, subchannels: Mapping[Subchannel, int], optimum: float) -> Array:
    """The source's, then each relay's. Any give a bound. Relays that are alike share one."""
    relays = list(zip(*(each.relays for each in subchannels), strict=True))
    kinds = [0, *(1 + list(dict.fromkeys(relays)).index(each) for each in relays)]
    start, count = 0.3 * optimum / np.array([1, *[len(relays)] * len(relays)]), max(kinds) + 1
    fineness = _fineness(subchannels, _TUNING_WORK / (15 * count))
    trials = count + 2 + min(30 * count, int(_TUNING_WORK / _work(subchannels, fineness)))
    best = minimize(
        lambda logs: dual(coupling, subchannels, start * np.exp(logs[kinds]), fineness) / optimum,
        np.zeros(count),
        method="COBYLA",
        options={"rhobeg": 0.5, "tol": 0.01, "maxiter": trials},
    )
    return start * np.exp(best.x[kinds])


def dual(
    coupling: float, subchannels: Mapping[Subchannel, int], prices: Array, fineness: int
) -> float:
    bound = prices.sum()
    for subchannel, count in subchannels.items():
        values, odds = np.zeros(1), np.ones(1)
        if subchannel.direct:  # on a coarser grid, since each value is a problem of its own
            values, odds = subchannel.direct.on_grid(fineness // 4)
        for direct, odd in zip(values[odds > 0], odds[odds > 0], strict=True):
            bound += count * odd * _profit(coupling, subchannel, direct, prices, fineness)
    return float(bound) * (1 + 1e-6)  # wider than the rounding, and than Newton's error in a peak


def _profit(
    coupling: float, subchannel: Subchannel, direct: float, prices: Array, fineness: int
) -> float:
    """The most that the highest bid, less the relays' spending, can be in the mean."""
    source, alone = prices[0], direct_only(prices[0] / direct)[0] if direct else 0.0
    # No rate passes that of the source's power alone, on both its links.
    strongest = max(first.on_grid(_GRIDS[0])[0][-1] for first, _ in subchannel.relays)
    top, count = direct_only(source / (strongest + direct))[0] - alone, 8 * fineness
    levels, values = np.arange(count) * top / count, np.zeros((count, 1 + max(16, fineness // 2)))
    alike = Counter(zip(subchannel.relays, prices[1:], strict=True))
    for ((first, second), price), relays in alike.items():
        gains, odds = second.on_grid(fineness)
        # Of the relay's SNR over its bid. A steeper one costs more than it earns at any gain.
        steps = max(1, math.ceil(fineness * math.log(gains[-1] / price)) + 1)
        slopes = np.exp(np.arange(steps) / fineness)
        link = source, direct, alone, coupling
        masses = _slope_odds(*first.on_grid(fineness), slopes, levels, link)
        # The cost is price * slope / gain, and both lie on one lattice of logarithms.
        masses = fftconvolve(masses, odds[None, ::-1], axes=1)[:, :steps]
        for _ in range(relays):
            values = _with_relay(values, masses, price * slopes / gains[-1])
    return alone + values[:, -1].sum() * top / count


@entry_point
def _slope_odds(
    gains: Array, odds: Array, slopes: Array, levels: Array, link: tuple[float, float, float, float]
) -> Array:
    """`[levels, slopes]`: how likely each tangent is the highest, over the first hop's `gains`.

    If the relay's SNR v had the price 1 / slope, a link would gain `profit` at most. So a bid y
    needs `v >= slope (y - profit)`.
    """
    source, direct, alone, coupling = link
    masses, profits = np.zeros((len(levels), len(slopes))), np.zeros(len(slopes))
    for gain, odd in zip(gains, odds):  # noqa: B905 (numba has no `strict`)
        for j in range(1, len(slopes)):  # at a price of 1, no v pays
            p, q, kappa = source / gain, 1.0 / slopes[j], direct / gain
            if coupling:
                profits[j] = max(amplified_peak(p, q, kappa, 0.0, math.inf)[0] - alone, 0.0)
            else:
                profits[j] = max(decoded_peak(p, q, kappa, math.inf)[0] - alone, 0.0)
        j = 0
        for i, t in enumerate(levels):
            while j + 1 < len(slopes) and (
                slopes[j + 1] * (t - profits[j + 1]) >= slopes[j] * (t - profits[j])
            ):
                j += 1
            masses[i, j] += odd
    return masses


@entry_point
def _with_relay(values: Array, masses: Array, costs: Array) -> Array:
    """`[levels, points]`: what relays can add if all others stay below a level with probability r.

    One more takes the events up to some cost, with probability q. It earns `r q`, and leaves
    `r (1 - q)` to the relays so far. Their value is convex in r, which runs over squares.
    """
    result, last = values.copy(), values.shape[1] - 1
    for level in range(len(values)):
        for point in range(1, last + 1):
            r, q, spent = (point / last) ** 2, 0.0, 0.0
            for j in range(np.searchsorted(costs, r)):
                q, spent = min(q + masses[level, j], 1.0), spent + masses[level, j] * costs[j]
                left = r * (1.0 - q) * last * last
                below = min(int(math.sqrt(left)), last - 1)
                rise = (values[level, below + 1] - values[level, below]) / (2 * below + 1)
                others = values[level, below] + rise * (left - below * below)
                result[level, point] = max(result[level, point], r * q - spent + others)
    return result


def _fineness(subchannels: Mapping[Subchannel, int], work: float) -> int:
    return max((x for x in _GRIDS if _work(subchannels, x) <= work), default=_GRIDS[0])


def _work(subchannels: Mapping[Subchannel, int], fineness: int) -> float:
    direct = (2 * fineness if each.direct else 1 for each in subchannels)
    relays = next(iter(subchannels)).relays
    span = math.log(max(150, *(second.mean for _, second in relays))) / math.log(150)  # of slopes
    return sum(direct) * len(relays) * span * fineness**2 * (fineness + 200)
