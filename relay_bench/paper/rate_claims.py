"""The paper's claims about its curves (Section V).

Where the paper gives no number, the range that a claim needs is this project's reading of it.
"""

import operator
from collections.abc import Mapping

import numpy as np

from relay_bench.paper.curves import SNRS_DB, Curve, Rates
from relay_bench.paper.verdicts import Claim, Finding, measure
from relay_gym.common.arrays import Array

Curves = Mapping[Curve, Rates]
_SOLVERS = {"paper": "the paper's solver", "optimal": "the true optimum"}


def rate_claims(rates: Curves) -> list[Claim]:
    return [
        Claim("Case I gains 4.5 dB over Case II at 2 bits/s/Hz", _power_gain(rates)),
        Claim("Equal source power loses little to water-filling", _equal_source_loss(rates)),
        Claim("delta* beats delta = 0.5", _delta_gain(rates)),
        Claim("Case II converges to Case I at high SNR", _convergence(rates)),
        Claim("Case IV beats Case I at moderate and high SNR", _sorting_against_csi(rates)),
        Claim(
            "Case III beats all others",
            _least_lead(rates, Curve("III"), [Curve(case) for case in ("I", "II", "IV")]),
        ),
        Claim(
            "The rate grows with N, from 4 to 20", _least_lead(rates, Curve("I"), [Curve("I", 4)])
        ),
        Claim("Global CSI helps most at tau = 1", _best_tau(rates)),
    ]


def _at(rates: Curves, curve: Curve, snr_db: float, solver: str = "paper") -> Array:
    return getattr(rates[curve], solver)[SNRS_DB.index(snr_db)]


def _power_gain(rates: Curves) -> list[Finding]:
    def gain_db(first: Array, second: Array) -> float:
        crossings = [
            np.interp(np.log(2), np.log(each + 1e-12), SNRS_DB) for each in (first, second)
        ]
        return float(crossings[1] - crossings[0])

    greedy = rates[Curve("II")].paper
    return [
        measure(
            f"gain in dB, with {name}",
            gain_db,
            getattr(rates[Curve("I")], solver),
            greedy,
            least=4,
            most=5,
            style=".2f",
        )
        for solver, name in _SOLVERS.items()
    ]


def _equal_source_loss(rates: Curves) -> list[Finding]:
    curves = (Curve("II"), Curve("II", source="waterfilling"))
    return [
        measure(
            f"loss at {snr} dB",
            lambda equal, filled: 1 - equal / filled,
            *(_at(rates, curve, snr) for curve in curves),
            most=0.1,
        )
        for snr in (10, 20, 30)
    ]


def _delta_gain(rates: Curves) -> list[Finding]:
    curves = (Curve("II"), Curve("II", delta=0.5))
    return [
        measure(
            f"gain in bits/s/Hz at {snr} dB",
            operator.sub,
            *(_at(rates, curve, snr) for curve in curves),
            least=0,
            style=".3f",
        )
        for snr in (10, 20, 30)
    ]


def _convergence(rates: Curves) -> list[Finding]:
    def pair(snr: float) -> Array:
        return np.stack([_at(rates, Curve("II"), snr), _at(rates, Curve("I"), snr, "optimal")])

    shares = [
        measure(
            f"Case II's share of Case I's true optimum at {snr} dB", operator.truediv, *pair(snr)
        )
        for snr in (20, 30, 40)
    ]
    return [
        *shares,
        measure(
            "rise of that share from 30 to 40 dB",
            lambda low, high: high[0] / high[1] - low[0] / low[1],
            pair(30),
            pair(40),
            least=0,
        ),
        measure(
            "growth of the difference in bits/s/Hz from 30 to 40 dB",
            lambda low, high: (high[1] - high[0]) - (low[1] - low[0]),
            pair(30),
            pair(40),
            most=0,
            style=".2f",
        ),
    ]


def _sorting_against_csi(rates: Curves) -> list[Finding]:
    return [
        measure(
            f"Case IV over Case I at {snr} dB, with {name}",
            operator.truediv,
            _at(rates, Curve("IV"), snr),
            _at(rates, Curve("I"), snr, solver),
            least=1,
            style=".2%",
        )
        for solver, name in _SOLVERS.items()
        for snr in (20, 30, 40)
    ]


def _least_lead(rates: Curves, leader: Curve, others: list[Curve]) -> list[Finding]:
    return [
        measure(
            f"smallest lead from 0 to 40 dB, with {name}",
            lambda own, *rivals: (own / np.max(rivals, axis=0)).min() - 1,
            *(getattr(rates[curve], solver) for curve in (leader, *others)),
            least=0,
        )
        for solver, name in _SOLVERS.items()
    ]


def _best_tau(rates: Curves) -> list[Finding]:
    def gain(tau: float, snr: float, solver: str) -> Array:
        return _at(rates, Curve("I", tau=tau), snr, solver) - _at(rates, Curve("II", tau=tau), snr)

    return [
        measure(
            f"bits/s/Hz more than at tau = 0.5 or 2, at {snr} dB, with {name}",
            lambda even, *uneven: even - max(uneven),
            *(gain(tau, snr, solver) for tau in (1.0, 0.5, 2.0)),
            least=0,
            style=".2f",
        )
        for solver, name in _SOLVERS.items()
        for snr in (10, 20, 30)
    ]
