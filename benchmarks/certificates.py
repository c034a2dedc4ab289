"""The largest certified gap over easy and hard channels, for every relaying."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

import baselines
from baselines.playing import Proof
from benchmarks.measuring import Figure, rayleigh
from relay_gym import TDL, Scenario
from relay_gym.common.arrays import Array
from relay_gym.model.physics import PAPER_RELAYINGS, RELAYINGS

_SNRS_DB = (-10, 0, 10, 20, 30, 60)


def worst_gap(hops: Array, csi: Any, taus: Sequence[float] = (1,)) -> float:
    scenarios = (
        Scenario(relaying=relaying, csi=csi, n_subchannels=hops.shape[-1], snr_db=snr_db, tau=tau)
        for relaying in (RELAYINGS if csi == "global" else PAPER_RELAYINGS)
        for snr_db in _SNRS_DB
        for tau in taus
    )
    solutions = (baselines.solve("optimal", scenario, *hops) for scenario in scenarios)
    return max(Proof(each.sum_rate, np.asarray(each.upper_bound)).gaps.max() for each in solutions)


def run() -> Iterator[Figure]:
    rng = np.random.default_rng(0)
    hard = {
        "100 flat, N = 64": np.ones((2, 100, 64)) * rng.uniform(0.5, 2, (2, 100, 1)),
        "100 flat within 0.1%, N = 64": 1 + 1e-3 * rng.normal(size=(2, 100, 64)),
        "100 tied on three levels, N = 64": rng.integers(1, 4, (2, 100, 64)) / 2,
        "100 TDL-D, N = 64": TDL("d").sample(rng, (2, 100, 64)),
        "1,000 spread over 100 dB, N = 20": 10 ** rng.uniform(-2.5, 2.5, (2, 1000, 20)),
    }
    for csi in ("global", "local"):
        for count, n in ((10_000, 20), (1000, 256)):
            yield Figure(
                f"{csi} CSI: {count:,} Rayleigh, N = {n}",
                worst_gap(rayleigh(count, n), csi),
                most=1e-6,
            )
        yield Figure(
            f"{csi} CSI: 1,000 at tau = 0.01 and 100",
            worst_gap(rayleigh(1000, 20), csi, (0.01, 100)),
            most=1e-4,
        )
        for name, hops in hard.items():
            yield Figure(f"{csi} CSI: {name}", worst_gap(hops, csi), most=1e-4)
