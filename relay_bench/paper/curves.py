"""The rate curves behind the paper's figures. All curves of one N share their fading."""

from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

import numpy as np

import baselines
from relay_bench.processes import Advance, in_processes
from relay_gym import Scenario
from relay_gym.common.arrays import Array
from relay_gym.common.streams import Stream, generator

# Finer where the rate passes 2 bits/s/Hz, at which the paper reads off a gain in dB.
SNRS_DB = (0, 2.5, 5, 7.5, 10, 12.5, 15, 20, 25, 30, 35, 40)
_CASES: dict[str, Any] = {"I": ("af", "global"), "II": ("af", "local")}
_CASES |= {"III": ("asf", "global"), "IV": ("asf", "local")}


class Curve(NamedTuple):
    case: str
    n: int = 20
    tau: float = 1.0
    source: Literal["equal", "waterfilling"] = "equal"
    delta: float | Literal["optimal"] = "optimal"

    @property
    def paper_method(self) -> str:
        return "paper-convex" if _CASES[self.case][1] == "global" else "paper-greedy"

    def scenario(self, snr_db: float, channel: Any) -> Scenario:
        relaying, csi = _CASES[self.case]
        own: Any = {"tau": self.tau, "source": self.source, "delta": self.delta, "channel": channel}
        return Scenario(relaying=relaying, csi=csi, n_subchannels=self.n, snr_db=snr_db, **own)


class Rates(NamedTuple):
    """Sum rates `[SNRs, realizations]`."""

    paper: Array
    optimal: Array


class Sample(NamedTuple):
    realizations: int
    seed: int
    channel: Any = "rayleigh"

    def channels(self, n: int) -> Array:
        """`g` and `h`, as `[2, realizations, n]`."""
        rng, shape = generator(Stream.EVALUATION, self.seed), (self.realizations, 1, n)
        return Scenario(channel=self.channel).hops.coefficients(rng, shape)[:, 0].swapaxes(0, 1)


def simulate(
    curves: Iterable[Curve], sample: Sample, workers: int, advance: Advance
) -> dict[Curve, Rates]:
    curves = list(dict.fromkeys(curves))
    jobs = {(curve, snr_db): (curve, snr_db, sample) for curve in curves for snr_db in SNRS_DB}
    # cvxpy takes nearly all the time.
    effort = {key: 20 if key[0].paper_method == "paper-convex" else 1 for key in jobs}
    points = {}
    for key, result in in_processes(_point, jobs, workers):
        if isinstance(result, Exception):
            raise result
        points[key] = result
        advance(effort[key] / sum(effort.values()))
    return {x: Rates(*np.stack([points[x, snr] for snr in SNRS_DB], axis=1)) for x in curves}


def _point(job: tuple[Curve, float, Sample]) -> Array:
    curve, snr_db, sample = job
    scenario, (g, h) = curve.scenario(snr_db, sample.channel), sample.channels(curve.n)
    names = (curve.paper_method, "optimal")
    return np.stack([baselines.solve(name, scenario, g, h, threads=1).sum_rate for name in names])
