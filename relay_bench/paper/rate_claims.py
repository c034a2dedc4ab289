"""The paper's claims about its curves (Section V).

Where the paper gives no number, the range that a claim needs is this project's reading of it.
"""

import itertools
import operator
from collections.abc import Iterator, Mapping

import numpy as np

from relay_bench.paper.curves import SNRS_DB, Curve, Rates
from relay_bench.paper.verdicts import Claim, Finding, measure
from relay_gym.common.arrays import Array

Curves = Mapping[Curve, Rates]
_SOLVERS = {"paper": "the paper's solver", "optimal": "the true optimum"}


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
        pairs.append(
            np.stack([_at(rates, Curve("II"), snr), _at(rates, Curve("I"), snr, "optimal")])
        )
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
        gains = (
            _at(rates, first, snr, solver) - _at(rates, second, snr) for first, second in pairs
        )
        yield measure(what, lambda even, *uneven: even - max(uneven), *gains, least=0, style=".2f")
