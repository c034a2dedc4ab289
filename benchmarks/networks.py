"""Several relays: the certificate's gaps and speed, and the shipped agents beside `max-min`."""

import itertools
import statistics
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import minimize

import baselines
from benchmarks.measuring import Figure, seconds, time_ratio
from relay_bench import evaluate
from relay_gym import Rayleigh, Scenario
from relay_gym.common.arrays import Array

_GRID = [
    Scenario(task="network", relaying=relaying, n_relays=k, snr_db=snr_db, direct_db=direct_db)
    for relaying, k, snr_db, direct_db in itertools.product(
        ("af", "df"), (2, 4, 8), (10, 20, 30), (None, -10, 0)
    )
]


def _channels(scenario: Scenario, count: int) -> dict[str, Array]:
    k, shape = scenario.n_relays, (count, 2 * scenario.n_relays + 1, scenario.n)
    drawn = np.abs(Rayleigh().sample(np.random.default_rng(0), shape))
    hops = {"g": drawn[:, :k], "h": drawn[:, k:-1]}
    direct = scenario.direct_db
    return hops if direct is None else hops | {"d": drawn[:, -1] * 10 ** (direct / 20)}


def _solve(scenario: Scenario, channels: dict[str, Any]) -> baselines.Solution:
    return baselines.solve("optimal", scenario, **channels, threads=1)


def _slsqp(scenario: Scenario, g: Array, h: Array, d: Array | float = 0.0) -> float:
    """From equal powers, on the selection of `max-min`, with analytic gradients."""
    (k, n), chosen = g.shape, np.minimum(g, h).argmax(axis=0)
    source, relay = scenario.budgets[[0, k], 0]
    a, b, c = source * g[chosen, range(n)] ** 2, relay * h[chosen, range(n)] ** 2, source * d**2
    spending = np.r_[np.zeros(n), 1 + chosen] == np.arange(k + 1)[:, None]

    def loss(x: Array) -> tuple[float, Array]:
        u, v = x[:n] * a, x[n:] * b
        z = u + v + 1
        y = 1 + x[:n] * c + u * v / z
        slopes = (c + a * v * (v + 1) / z**2) / y, b * u * (u + 1) / z**2 / y
        return -np.log(y).sum(), -np.concatenate(slopes)

    start, rows = (1 / spending.sum(axis=1).clip(min=1)) @ spending, -1.0 * spending
    budgets = {"type": "ineq", "fun": lambda x: 1 + rows @ x, "jac": lambda _: rows}
    bounds = [(0, 1)] * len(start)
    return -minimize(loss, start, jac=True, method="SLSQP", bounds=bounds, constraints=budgets).fun


def _speed_up(direct_db: float | None) -> float:
    scenario = Scenario(task="network", direct_db=direct_db)
    channels = _channels(scenario, 100)
    return time_ratio(
        lambda: [_slsqp(scenario, *each) for each in zip(*channels.values(), strict=True)],
        lambda: _solve(scenario, channels),
        rounds=3,
    )


def run() -> Iterator[Figure]:
    solved = [_solve(scenario, _channels(scenario, 100)) for scenario in _GRID]
    gaps = 100 * np.array([each.upper_bound / each.sum_rate - 1 for each in solved])
    yield Figure("the grid's worst mean gap, %", gaps.mean(axis=1).max(), most=0.1)
    yield Figure("its largest gap, %", gaps.max(), most=1)
    yield Figure("one SLSQP solve over optimal", _speed_up(None), least=5)
    yield Figure("the same with a direct link", _speed_up(-10), least=1)
    usual, wide = Scenario(task="network"), Scenario(task="network", n_subchannels=200, snr_db=30)
    few, many = _channels(usual, 200), _channels(wide, 200)
    ratio = time_ratio(lambda: _solve(wide, many), lambda: _solve(usual, few), rounds=3)
    yield Figure("N = 200 over N = 20", ratio, most=20)
    yield Figure("milliseconds at the defaults", seconds(lambda: _solve(usual, few)) * 5)

    tables = evaluate(["pretrained", "max-min"], _GRID, realizations=200).scores
    agent, rule = 100 * np.array([[row.share for row in each.rows[1:]] for each in tables]).T
    yield Figure("pretrained over the grid, mean % of optimal", agent.mean(), least=99)
    yield Figure("  its lowest", agent.min())
    yield Figure("  its least lead over max-min, in points", (agent - rule).min(), least=-0.5)
    times = [[row.seconds_per_decision or 0 for row in each.rows[:2]] for each in tables]
    ratios = (ours / best for best, ours in times)
    yield Figure("  its time over optimal's, median", statistics.median(ratios))
