"""The paper's claims about its problem and its methods (Sections III and IV)."""

import math
import operator
from collections.abc import Mapping

import numpy as np
from scipy import stats

import baselines
from relay_bench.paper.curves import SNRS_DB, Curve, Rates, Sample
from relay_bench.paper.verdicts import Claim, Finding, measure
from relay_gym.common.arrays import Array
from relay_gym.model.physics import link_rates, power_gain
from relay_gym.model.protocol import AMPLIFY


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
