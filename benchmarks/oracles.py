"""The oracles' speed and memory."""

import math
import tempfile
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import optimize

import baselines
from benchmarks.measuring import Figure, in_new_process, rayleigh, time_ratio
from relay_gym import Scenario
from relay_gym.common.arrays import Array
from relay_gym.model.physics import source_targets

_FIRST_CALL = """
import time, baselines, relay_gym
began = time.perf_counter()
for csi in ("global", "local"):
    baselines.solve("optimal", relay_gym.Scenario(csi=csi, n_subchannels=2), [1, 2], [2, 1])
print(time.perf_counter() - began)
"""
# Read from /proc, because getrusage would report the parent's peak.
_MILLION = """
import pathlib, re, relay_bench
relay_bench.evaluate(["equal"], realizations=1_000_000)
print(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1])
"""


def slsqp(full_snr: Array) -> None:
    """One local solve from equal power, with analytic gradients."""
    n = full_snr.shape[-1]

    def loss(shares: Array) -> tuple[float, Array]:
        snr = full_snr * shares.reshape(2, n)
        both = 1 + snr.sum(axis=0)
        return np.log(both).sum() - np.log1p(snr).sum(), (
            full_snr * (1 / both - 1 / (1 + snr))
        ).ravel()

    rows = np.kron(np.eye(2), np.ones(n))
    budgets = {"type": "ineq", "fun": lambda shares: 1 - rows @ shares, "jac": lambda _: -rows}
    optimize.minimize(
        loss,
        np.full(2 * n, 1 / n),
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * 2 * n,
        constraints=budgets,
    )


def milp(full_snr: Array) -> None:
    _, gamma, cost = source_targets(full_snr, "equal", Scenario(csi="local").delta_value)
    budget = optimize.LinearConstraint(np.minimum(cost, 2), ub=1)
    optimize.milp(-gamma, integrality=1, bounds=(0, 1), constraints=budget)


def oracle(
    csi: Any, count: int, n: int = 20, threads: int = 1, relaying: str = "af"
) -> Callable[[], object]:
    snr_db = 20 + 10 * math.log10(n / 20)
    scenario = Scenario(relaying=relaying, csi=csi, n_subchannels=n, snr_db=snr_db)
    g, h = rayleigh(count, n)
    return lambda: baselines.solve("optimal", scenario, g, h, threads=threads)


def _first_calls() -> list[float]:
    """The seconds in a process that has to compile, and in the next."""
    with tempfile.TemporaryDirectory() as cache:
        return [float(in_new_process(_FIRST_CALL, NUMBA_CACHE_DIR=cache)) for _ in range(2)]


def run() -> Iterator[Figure]:
    full_snrs = rayleigh(50, 20).transpose(1, 0, 2) ** 2 * Scenario().budgets
    for csi, rival, least in (("global", slsqp, 100), ("local", milp, 1000)):

        def rivals(rival: Callable[[Array], None] = rival) -> None:
            for full_snr in full_snrs:
                rival(full_snr)

        ratio = time_ratio(rivals, oracle(csi, 10_000)) * 10_000 / len(full_snrs)
        yield Figure(f"{csi} CSI: {rival.__name__} over optimal, per realization", ratio, least)
        count = 50_000 if csi == "global" else 300_000
        ratio = time_ratio(oracle(csi, count), oracle(csi, count, threads=2), rounds=15)
        yield Figure(f"{csi} CSI: one thread over two", ratio, least=1.7)
        ratio = time_ratio(oracle(csi, 500, 1000), oracle(csi, 5000, 100)) * 10
        yield Figure(f"{csi} CSI: N = 1,000 over N = 100", ratio, most=20)
        ratio = time_ratio(oracle(csi, 100, 3300), oracle(csi, 3300, 100)) * 33
        yield Figure(f"{csi} CSI: N = 3,300 over N = 100", ratio)
    for pair in (("df", "af"), ("dsf", "asf")):
        ours, twin = (oracle("global", 10_000, relaying=each) for each in pair)
        yield Figure("{} over {}".format(*map(str.upper, pair)), time_ratio(ours, twin), most=1)
    ratio = time_ratio(oracle("global", 500, 1000, 1, "df"), oracle("global", 5000, 100, 1, "df"))
    yield Figure("DF: N = 1,000 over N = 100", 10 * ratio, most=20)
    yield Figure(
        "peak GB to score a million realizations", int(in_new_process(_MILLION)) * 1024e-9, most=1
    )
    first, later = min(_first_calls(), _first_calls())  # a host's load only ever adds time
    yield Figure("seconds to compile both oracles", first, most=20)
    yield Figure("that first process over a later one", first / later, least=5)
