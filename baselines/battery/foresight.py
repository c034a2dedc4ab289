"""The offline optimum: the best schedule with foresight of the whole episode, with a proof.

    maximise  sum over t and i of log2(1 + snr(u, v)),  u = alpha a,  v = beta b
    under     sum_i alpha[t] <= level[t],  level[t+1] = min(B, level[t] - sum_i alpha[t] + e[t]),
              and the same for the relay.

A price on each node's energy in each step gives the bound (`oracle.episode_dual`). At the best
prices, a few links are only partly on. Rounding those, and pricing again with every link fixed,
gives amounts to spend, which the one-step oracle spreads. In a small episode, where one link
matters, the search also branches on such links as the one-step oracle does.
"""

import heapq
import itertools

import numpy as np

from baselines.battery.rules import spread
from baselines.method import Answer, Problem
from baselines.oracle import episode_dual as dual
from baselines.oracle.certified import best_shares
from baselines.oracle.episode_dual import Episode, Response
from relay_gym.common.arrays import Array
from relay_gym.common.compiling import entry_point, for_kernels
from relay_gym.model.harvest import next_level
from relay_gym.model.physics import BITS_PER_NAT, RelayProtocol, link_rates

_GAP = 1e-4
_BRANCHED_LINKS = 2048  # by default, this over N T regions are searched
_FIRST_WEIGHT, _WARM_WEIGHT = 2e-2, 1e-3
_ROUNDINGS = (0.5, 0.2, 0.8)
_CUT_AT = 0.6  # as in `oracle.certified`
_SPREADING = {"gap": 1e-5, "work_limit": 40}


def allocate(problem: Problem) -> Answer:
    state, capacity = problem.state, problem.scenario.battery
    full_snrs = problem.full_snr.reshape(len(state.level), -1, 2, problem.scenario.n)
    plans = []
    for full_snr, level, harvests in zip(full_snrs, state.level, state.arrivals, strict=True):
        arrivals = np.minimum(np.vstack([level, harvests[:-1]]), capacity)
        if arrivals[1:].any():
            search = _Search(problem.scenario.protocol, full_snr, arrivals, capacity)
            plans.append(search.run(problem.gap, problem.work_limit))
        else:
            plans.append(_without_harvest(full_snr, level, problem))
    decisions, bounds = zip(*plans, strict=True)
    return Answer(np.concatenate(decisions), np.array(bounds))


def _without_harvest(full_snr: Array, level: Array, problem: Problem) -> tuple[Array, float]:
    """Case I over all N T links."""
    links = full_snr.swapaxes(0, 1).reshape(1, 2, -1) * level[:, None]
    protocol = problem.scenario.protocol
    shares, bound, *_ = best_shares(protocol, links, problem.gap, problem.work_limit)
    assert bound is not None
    return (shares[0] * level[:, None]).reshape(2, len(full_snr), -1).swapaxes(0, 1), bound[0]


class _Search:
    """One episode. Rates are in nats."""

    def __init__(
        self, protocol: RelayProtocol, full_snr: Array, arrivals: Array, capacity: float
    ) -> None:
        self._full_snr, self._arrivals, self._capacity = full_snr, arrivals, capacity
        self._protocol = protocol
        self._best, self._decision = 0.0, np.zeros(full_snr.shape)
        self._root, self._dead_rate = dual.new_episode(protocol, full_snr, arrivals, capacity)

    def run(self, gap: float | None, work_limit: int | None) -> tuple[Array, float]:
        self._gap = max(_GAP if gap is None else gap, 1e-9)
        bound = 0.0
        if self._root.high.any():
            bound = self._branch(work_limit or _BRANCHED_LINKS // self._root.high.size)
        nats = max(bound, self._best) + self._dead_rate
        return self._decision, nats * BITS_PER_NAT * (1 + 1e-12)

    @property
    def _enough(self) -> float:
        return self._best * (1 + self._gap)

    def _branch(self, regions: int) -> float:
        """The highest bound left, after searching the highest region first."""
        root, numbers = self._root, itertools.count()
        queue = [(-np.inf, 0, root, dual.first_prices(root))]
        settled = 0.0
        for searched in range(max(1, regions)):
            if not queue or -queue[0][0] <= self._enough:
                break
            key, _, region, prices = heapq.heappop(queue)
            found, prices, response = self._price(region, prices, _FIRST_WEIGHT)
            bound = min(found, -key)
            self._round(region, prices, response, bound, 1 if searched else len(_ROUNDINGS))
            children = _split(region, response) if bound > self._enough else []
            for child in children:
                heapq.heappush(queue, (-bound, next(numbers), child, prices))
            if not children:
                settled = max(settled, bound)
        return max([settled, *(-key for key, *_ in queue)])

    def _price(self, region: Episode, start: Array, weight: float) -> tuple[float, Array, Response]:
        prices, response = start.copy(), dual.new_response(*region.high.shape)
        last = min(self._gap / 10, weight)
        bound = dual.lower_bound(region, prices, response, weight, last, self._best)
        return bound, prices, response

    def _round(
        self, region: Episode, prices: Array, at: Response, bound: float, tries: int
    ) -> None:
        self._keep_if_better(at.spent)
        for threshold in _ROUNDINGS[:tries]:
            if bound > self._enough:
                on = round_links(at.on, np.log1p(at.rho) - np.log1p(region.low), threshold)
                low = np.where(on, _cut(region.low, at.rho), region.low)
                fixed = region._replace(low=low, high=region.high * (low > 0))
                self._keep_if_better(self._price(fixed, prices, _WARM_WEIGHT)[2].spent)

    def _keep_if_better(self, amounts: Array) -> None:
        amounts = feasible(amounts, self._arrivals, self._capacity)
        decision = spread(self._protocol, self._full_snr, amounts, **_SPREADING)
        rate = link_rates(self._protocol, self._full_snr, decision).sum() / BITS_PER_NAT
        if rate > self._best:
            self._best, self._decision = rate, decision


def _cut(low: Array, rho: Array) -> Array:
    """A `rho` between the two, near where a link's profit turns concave."""
    below, above = np.sqrt(low / (1 + low)), np.sqrt(rho / (1 + rho))
    square = np.minimum(below + _CUT_AT * (above - below), 1 - 1e-16) ** 2
    return (square / (1 - square)).clip(low, rho)


def _split(region: Episode, at: Response) -> list[Episode]:
    """Two regions that part the link that is most fractional; none if no link is."""
    fractional = at.on * (1 - at.on) * (np.log1p(at.rho) - np.log1p(region.low)) ** 2
    if not fractional.max() > 0:
        return []
    link = np.unravel_index(fractional.argmax(), fractional.shape)
    low, high = region.low.copy(), region.high.copy()
    low[link] = high[link] = _cut(region.low, at.rho)[link]
    return [region._replace(low=low), region._replace(high=high)]


_SURELY_ON = 0.97
_next_level = for_kernels(next_level)


@entry_point
def round_links(on: Array, size: Array, threshold: float) -> Array:
    """Which links `[T, N]` to switch on. What one step's rounding saves, the next may spend."""
    chosen, credit = on >= _SURELY_ON, 0.0
    for t in range(len(on)):
        for i in range(on.shape[1]):
            credit += on[t, i] * size[t, i] * (not chosen[t, i])
        while True:
            next_link = -1
            for i in range(on.shape[1]):
                if on[t, i] > 0.0 and not chosen[t, i]:
                    next_link = i if next_link < 0 or on[t, i] > on[t, next_link] else next_link
            if next_link < 0 or credit < threshold * size[t, next_link]:
                break
            chosen[t, next_link] = True
            credit -= size[t, next_link]
    return chosen


@entry_point
def feasible(wanted: Array, arrivals: Array, capacity: float) -> Array:
    """`wanted` `[T, 2]` cut to the levels, and raised by whatever would be lost."""
    amounts, level = np.empty(wanted.shape), arrivals[0].copy()
    for t in range(len(wanted) - 1):
        for node in range(2):
            amount = wanted[t, node] if wanted[t, node] > 0.0 else 0.0
            overflow = level[node] + arrivals[t + 1, node] - capacity
            amounts[t, node] = min(max(amount, overflow), level[node])
        level = _next_level(level, amounts[t], arrivals[t + 1], capacity)
    amounts[-1] = level
    return amounts
