"""The paper's claims: about its curves (Section V), and its problem and methods (III and IV).

Where the paper gives no number, the range that a claim needs is this project's reading of it.
A claim is judged by where each finding's 95% interval lies.
"""

import itertools
import math
import operator
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple, cast

import numpy as np
from scipy import stats

import baselines
from relay_bench.paper.curves import SNRS_DB, Curve, Rates, Sample
from relay_bench.scoring.intervals import bootstrap
from relay_gym.common.arrays import Array
from relay_gym.model.physics import AMPLIFY, link_rates, power_gain

Curves = Mapping[Curve, Rates]
_SOLVERS = {"paper": "the paper's solver", "optimal": "the true optimum"}


class Finding(NamedTuple):
    """A measured figure, and the range that the claim needs it in."""

    what: str
    value: float
    low: float
    high: float
    least: float
    most: float
    style: str

    @property
    def outcome(self) -> str:
        if (self.least, self.most) == (-math.inf, math.inf):
            return ""  # given for context
        if self.least <= self.low and self.high <= self.most:
            return "yes"
        return "no" if self.high < self.least or self.low > self.most else "unclear"


class Claim(NamedTuple):
    text: str
    findings: list[Finding]

    @property
    def verdict(self) -> str:
        outcomes = {finding.outcome for finding in self.findings} - {""}
        if "no" in outcomes:
            return "partly holds" if "yes" in outcomes else "fails"
        return "holds" if outcomes == {"yes"} else "inconclusive"


def measure(
    what: str,
    statistic: Callable[..., float],
    *samples: Array,
    least: float = -math.inf,
    most: float = math.inf,
    style: str = ".1%",
) -> Finding:
    """`statistic` of the `samples`' means over their last axis, with a paired bootstrap."""

    def of_means(rows: Array) -> float:
        return statistic(*(each[..., rows].mean(axis=-1) for each in samples))

    value, low, high = cast(tuple[float, ...], bootstrap(of_means, samples[0].shape[-1]))
    return Finding(what, value, low, high, least, most, style)


def rate_claims(rates: Curves) -> list[Claim]:
    findings = {
        "Case I gains 4.5 dB over Case II at 2 bits/s/Hz": _power_gain(rates),
        "Equal source power loses little to water-filling": _equal_source_loss(rates),
        "delta* beats delta = 0.5": _delta_gain(rates),
        "Case II converges to Case I at high SNR": _convergence(rates),
        "Case IV beats Case I at moderate and high SNR": _sorting_against_csi(rates),
        "Case III beats all others": _least_lead(rates, *map(Curve, ("III", "I", "II", "IV"))),
        "The rate grows with N, from 4 to 20": _least_lead(rates, Curve("I"), Curve("I", 4)),
        "Global CSI helps most at tau = 1": _best_tau(rates),
    }
    return [Claim(text, list(each)) for text, each in findings.items()]


def _at(rates: Curves, curve: Curve, snr_db: float, solver: str = "paper") -> Array:
    return getattr(rates[curve], solver)[SNRS_DB.index(snr_db)]


def _power_gain(rates: Curves) -> Iterator[Finding]:
    def gain_db(*pair: Array) -> float:
        first, second = (np.interp(np.log(2), np.log(each + 1e-12), SNRS_DB) for each in pair)
        return float(second - first)

    for solver, name in _SOLVERS.items():
        pair = getattr(rates[Curve("I")], solver), rates[Curve("II")].paper
        yield measure(f"gain in dB, with {name}", gain_db, *pair, least=4, most=5, style=".2f")


def _equal_source_loss(rates: Curves) -> Iterator[Finding]:
    for snr in (10, 20, 30):
        pair = _at(rates, Curve("II"), snr), _at(rates, Curve("II", source="waterfilling"), snr)
        yield measure(f"loss at {snr} dB", lambda even, filled: 1 - even / filled, *pair, most=0.1)


def _delta_gain(rates: Curves) -> Iterator[Finding]:
    for snr in (10, 20, 30):
        pair = _at(rates, Curve("II"), snr), _at(rates, Curve("II", delta=0.5), snr)
        yield measure(f"gain in bits/s/Hz at {snr} dB", operator.sub, *pair, least=0, style=".3f")


def _convergence(rates: Curves) -> Iterator[Finding]:
    pairs = []
    for snr in (20, 30, 40):
        best = _at(rates, Curve("I"), snr, "optimal")
        pairs.append(np.stack([_at(rates, Curve("II"), snr), best]))
        what = f"Case II's share of Case I's true optimum at {snr} dB"
        yield measure(what, operator.truediv, *pairs[-1])
    what, ends = "rise of that share from 30 to 40 dB", pairs[1:]
    yield measure(what, lambda low, high: high[0] / high[1] - low[0] / low[1], *ends, least=0)
    what = "growth of the difference in bits/s/Hz from 30 to 40 dB"
    yield measure(what, lambda low, high: np.diff(high - low).item(), *ends, most=0, style=".2f")


def _sorting_against_csi(rates: Curves) -> Iterator[Finding]:
    for (solver, name), snr in itertools.product(_SOLVERS.items(), (20, 30, 40)):
        what = f"Case IV over Case I at {snr} dB, with {name}"
        pair = _at(rates, Curve("IV"), snr), _at(rates, Curve("I"), snr, solver)
        yield measure(what, operator.truediv, *pair, least=1, style=".2%")


def _least_lead(rates: Curves, *leader_first: Curve) -> Iterator[Finding]:
    def lead(own: Array, *rivals: Array) -> float:
        return (own / np.max(rivals, axis=0)).min() - 1

    for solver, name in _SOLVERS.items():
        curves = (getattr(rates[curve], solver) for curve in leader_first)
        yield measure(f"smallest lead from 0 to 40 dB, with {name}", lead, *curves, least=0)


def _best_tau(rates: Curves) -> Iterator[Finding]:
    for (solver, name), snr in itertools.product(_SOLVERS.items(), (10, 20, 30)):
        what = f"bits/s/Hz more than at tau = 0.5 or 2, at {snr} dB, with {name}"
        pairs = ((Curve("I", tau=tau), Curve("II", tau=tau)) for tau in (1.0, 0.5, 2.0))
        gains = (_at(rates, one, snr, solver) - _at(rates, two, snr) for one, two in pairs)
        yield measure(what, lambda even, *uneven: even - max(uneven), *gains, least=0, style=".2f")


def theory_claims(rates: Mapping[Curve, Rates], sample: Sample) -> list[Claim]:
    theorem = [each for tau in (0.5, 1.0, 2.0) for each in _theorem_1(rates, sample, tau)]
    greedy = [_greedy_exact(sample, n) for n in (4, 20, 64, 256)]
    return [
        Claim("The problem is convex", [_concavity(sample, snr) for snr in (10, 20, 30)]),
        Claim("Theorem 1 holds at the optimum", theorem),
        Claim("Greedy is nearly always exact for large N", greedy),
        Claim("At high SNR the source inverts water-filling", [_inversion(sample)]),
    ]


def _full_snr(curve: Curve, snr_db: float, sample: Sample) -> Array:
    gains = power_gain(sample.channels(curve.n)).transpose(1, 0, 2)
    return gains * curve.scenario(snr_db, sample.channel).budgets


def _concavity(sample: Sample, snr_db: float) -> Finding:
    """A concave rate is never below its chord. Try each link at none, half and all of 1/N."""
    full_snr = _full_snr(Curve("I"), snr_db, sample)
    equal = np.full(full_snr.shape, 1 / full_snr.shape[-1])
    whole, half = (link_rates(AMPLIFY, full_snr, part * equal) for part in (1, 0.5))
    broken = (half / whole).min(axis=-1) < 0.5 - 1e-9
    return measure(f"realizations with a counterexample at {snr_db} dB", float, broken, most=0)


def _theorem_1(rates: Mapping[Curve, Rates], sample: Sample, tau: float) -> list[Finding]:
    curve = Curve("I", tau=tau)
    best = baselines.solve("optimal", curve.scenario(20, sample.channel), *sample.channels(curve.n))
    a, b = _full_snr(curve, 20, sample).transpose(1, 0, 2)
    left = (best.alpha * (best.alpha * a + 1)).sum(axis=-1)
    right = (tau * best.beta * (best.beta * b + 1)).sum(axis=-1)
    mismatch = np.abs(left - right) / np.maximum(left, right)
    paper, optimal = (each[SNRS_DB.index(20)] for each in rates[curve])
    share = "the paper's solver as a share of the optimum there"
    return [
        measure(f"mismatch of its two sides at tau = {tau:g}, 20 dB", float, mismatch, most=0.01),
        measure(share, operator.truediv, paper, optimal, least=0.999),
    ]


def _greedy_exact(sample: Sample, n: int) -> Finding:
    scenario = Curve("II", n).scenario(20 + 10 * math.log10(n / 20), sample.channel)
    greedy = baselines.solve("paper-greedy", scenario, *sample.channels(n)).sum_rate
    best = baselines.solve("optimal", scenario, *sample.channels(n)).sum_rate
    what = f"exact at N = {n}, with the SNR per subchannel of 20 dB at N = 20"
    return measure(what, float, greedy >= best * (1 - 1e-9), least=0.9 if n >= 64 else -math.inf)


def _inversion(sample: Sample) -> Finding:
    g, h = sample.channels(20)
    alpha = baselines.solve("optimal", Curve("I").scenario(40, sample.channel), g, h).alpha
    ranks = [stats.rankdata(each, axis=-1) for each in (alpha, np.abs(g / h))]
    correlation = stats.pearsonr(*ranks, axis=-1).statistic
    what = "rank correlation of alpha with |g|/|h| at the optimum, 40 dB"
    return measure(what, float, correlation, most=0, style=".2f")
