"""The source's ceiling: a price on the relay's budget for each of S sampled second hops.

At any price `mu >= 0`, the relay delivers at most `mu + sum max(gamma - mu cost, 0)`. Average that
over the samples, price the source's budget at `nu`, and each link can be maximised alone. Its cost
is `v / b`, so it earns on the k samples with the least `mu / b`, for some k. With `w = k / S` and q
the mean of those k ratios, it then earns

    w [ log(1 + rho) - nu u / (w a) - q v ],

whose exact maximum `oracle.link` knows. The largest over k covers every power and rate, with no
grid. Any prices bound the best mean over the samples, which on average is at least the best
expectation. Rates are in nats.
"""

import functools
import math

import numpy as np

from baselines.method import Bound
from baselines.oracle.certified import rough_optimum
from baselines.oracle.link import peak_snr, profit
from relay_gym.channels.base import exponential
from relay_gym.channels.hops import ModelHops
from relay_gym.common.arrays import Array
from relay_gym.common.compiling import entry_point
from relay_gym.model.physics import BITS_PER_NAT
from relay_gym.scenario import Scenario
from relay_gym.tasks.fixed_episodes import FixedEpisodes

_SAMPLES, _SAMPLED_LINKS = 128, 2**19
_ROUNDS = 24
# Of the softened choice of k that steers the prices, over a link's mean rate.
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 0.03, 0.003


def bound_for(scenario: Scenario) -> Bound | str:
    """Or why it does not apply: h must be a fresh draw, whatever the source has seen."""
    hops = scenario.hops
    if not isinstance(hops, ModelHops):
        return "a file's second hop cannot be drawn afresh"
    if not hops.immutable:
        return "the hops of a model of your own are not known to be independent"
    if scenario.episode_length > 1 and hops.has_doppler(1):
        return "with Doppler, earlier rewards tell of the second hop"
    knows = "only the first hop, but its relay may forward a part of a link"
    return Bound(functools.partial(_sample, scenario), knows)


def _sample(scenario: Scenario, episodes: FixedEpisodes, rng: np.random.Generator) -> Array:
    true, budgets = episodes.links.true, episodes.realizations.budgets
    relay = np.full(len(true), scenario.budgets[1, 0]) if budgets is None else budgets[..., 1, 0]
    shape = (min(_SAMPLES, _SAMPLED_LINKS // scenario.n), 1, scenario.n)
    bounds = np.empty(len(true))
    for row, budget in enumerate(relay.ravel()):
        second = scenario.hops.power_gains(rng, shape, budget, exponential)[:, 0, 1]
        second = np.sort(second)[:, ::-1] if scenario.sorts else second
        both = np.stack(np.broadcast_arrays(true[row, 0], np.vstack([true[row, 1], second])), 1)
        best = rough_optimum(scenario.protocol, both)
        # The luck of the scored h has mean zero. Adding it pairs the bound with `optimal`.
        luck = best[0] - best[1:].mean()
        bounds[row] = sample_bound(true[row, 0], second, best[1:].mean()) + luck
    return bounds.reshape(episodes.count, -1).sum(axis=1)


def sample_bound(first: Array, second: Array, usual: float) -> float:
    """In bits/s/Hz, on any action's mean over the second hops `[S, N]`. It is near `usual`."""
    # Raising a gain can only raise the bound.
    first, inverse = np.maximum(first, 1e-100), 1 / np.maximum(second.T, 1e-100, order="C")
    return _lowest_bound(first, inverse, max(usual / BITS_PER_NAT, 1e-100)) * BITS_PER_NAT


@entry_point
def _lowest_bound(first: Array, inverse: Array, usual: float) -> float:
    """Rprop: each price has its own step, which grows until its budget's balance turns."""
    n, samples = inverse.shape
    prices = np.full(samples + 1, usual / 4)  # the relay's for each sample, then the source's
    steps, signs, lowest = np.full(samples + 1, 0.3), np.zeros(samples + 1), math.inf
    for turn in range(_ROUNDS):
        cooled = (_LAST_TEMPERATURE / _FIRST_TEMPERATURE) ** (turn / (_ROUNDS - 1))
        bound, spent = _dual(first, inverse, prices, _FIRST_TEMPERATURE * cooled * usual / n)
        lowest, before, signs = min(lowest, bound), signs, np.sign(spent - 1.0)
        steps *= np.where(signs * before < 0, 0.5, 1.2)
        prices *= np.exp(signs * np.minimum(steps, 1.0))
    return lowest


@entry_point
def _dual(first: Array, inverse: Array, prices: Array, temperature: float) -> tuple[float, Array]:
    """The bound, and the share of each budget that a softened best response spends."""
    samples = inverse.shape[1]
    bound, spent = prices[-1] + prices[:-1].mean(), np.zeros(samples + 1)
    earned, u, v = np.zeros((3, samples))
    for link in range(len(first)):
        ratios = prices[:-1] * inverse[link]
        order, total = ratios.argsort(), 0.0
        for k in range(samples):
            total += ratios[order[k]]
            w, q = (k + 1) / samples, total / (k + 1)
            p = prices[-1] / (w * first[link])
            r = math.sqrt(p) * math.sqrt(q)
            rho = peak_snr(p + q, r)
            shared = r * math.sqrt(rho * (rho + 1.0))
            earned[k], u[k], v[k] = w * profit(rho, p + q, r), rho + shared / p, rho + shared / q
        best = max(earned.max(), 0.0)
        bound += best
        weights = np.exp((earned - best) / temperature) * (u > 0.0) / samples
        weights /= weights.sum() + math.exp(-best / temperature)
        spent[-1] += (weights * u).sum() / first[link]
        needed = 0.0
        for k in range(samples - 1, -1, -1):
            needed += weights[k] * v[k]
            spent[order[k]] += needed * inverse[link, order[k]]
    return bound * (1.0 + 1e-9), spent  # wider by far than the rounding
