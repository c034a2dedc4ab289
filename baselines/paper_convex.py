"""The paper's solver for Cases I and III (Section III-A), on cvxpy.

Theorem 1 ties the relay's share to the source's:
`alpha (alpha a + 1) = tau beta (beta b + 1)`. In terms of a link's end-to-end SNR `rho`, and
with `s = sqrt(rho (rho + 1) / (a b))`, that makes

    alpha = rho / a + s sqrt(tau),    beta = rho / b + s / sqrt(tau).

The paper maximises `sum log(1 + rho)` under both budgets and calls that convex, but `s` is
concave. Its tangent lies above it, so a problem with the tangent in its place is convex and its
solutions are feasible. Each round moves the tangent to the last solution and can only gain.
A link that is off stays off, so the start is the best of many sets of links.
"""

import functools
import math
import threading
import warnings

import cvxpy
import numpy as np

from baselines.method import Answer, Problem, live_links
from relay_gym.common.arrays import Array

_MAX_ROUNDS = 12
_TOLERANCE = 2e-5
# cvxpy's compiled form grows with N squared, so beyond this each round is built afresh.
_MAX_COMPILED = 1024
_RELAY_WEIGHTS = np.linspace(0, 1, 5)


def allocate(problem: Problem) -> Answer:
    live, peak = live_links(problem.peak)
    shares = np.zeros(peak.shape)
    for row in np.flatnonzero(live.any(axis=-1)):
        costs = _Costs(peak[row], problem.scenario.tau)
        shares[row] = costs.shares(_refine(costs, _best_start(costs, live[row])))
    return Answer(shares)


class _Costs:
    """Both nodes' shares `[..., 2, N]` as functions of `rho` `[..., N]`, under Theorem 1."""

    def __init__(self, peak: Array, tau: float) -> None:
        self.linear = 1 / peak
        self.curved = np.array([[math.sqrt(tau)], [1 / math.sqrt(tau)]]) / np.sqrt(
            peak.prod(axis=0)
        )

    def shares(self, rho: Array) -> Array:
        rho = rho[..., None, :]
        return self.linear * rho + self.curved * np.sqrt(rho * (rho + 1))

    def log_slopes(self, rho: Array) -> Array:
        """`rho` times the shares' derivative, which stays finite at zero."""
        rho = rho[..., None, :]
        return self.linear * rho + self.curved * (rho + 0.5) * np.sqrt(rho / (rho + 1))

    def fit(self, rho: Array) -> Array:
        """`rho` scaled until the tighter budget is just spent."""
        for _ in range(20):
            spent = self.shares(rho).sum(axis=-1)
            if np.abs(spent.max(axis=-1) - 1).max() < 1e-13:
                break
            exponent = self.log_slopes(rho).sum(axis=-1) / spent
            rho = rho * (spent ** (-1 / exponent)).min(axis=-1, keepdims=True)
        return rho


def _best_start(costs: _Costs, live: Array) -> Array:
    """Water-fill the k cheapest links, for many k and several mixes of the two budgets."""
    mix = np.stack([1 - _RELAY_WEIGHTS, _RELAY_WEIGHTS], axis=1)
    price = (mix @ (costs.linear + costs.curved))[:, None]
    rank = np.where(live, price, np.inf).argsort(axis=-1).argsort(axis=-1)
    count = int(live.sum())
    sizes = np.arange(1, count + 1) if count <= 32 else np.geomspace(1, count, 48).round()
    chosen = rank < np.unique(sizes)[:, None]
    # At high rho a link costs price * rho + curved / 2.
    level = 1 + (chosen * (price - (mix @ costs.curved)[:, None] / 2)).sum(axis=-1, keepdims=True)
    filled = np.maximum(level / chosen.sum(axis=-1, keepdims=True) / price - 1, 0.1)
    starts = costs.fit((chosen * filled).reshape(-1, len(live)))
    return starts[np.log1p(starts).sum(axis=-1).argmax()]


def _refine(costs: _Costs, rho: Array) -> Array:
    rate = np.log1p(rho).sum()
    for _ in range(_MAX_ROUNDS):
        slopes = costs.log_slopes(rho)
        room = 1 - (costs.shares(rho) - slopes).sum(axis=-1)
        factor = _tangent_problem(len(rho)).solve(rho, slopes, room)
        if factor is None or not (rho * factor).any():
            break
        candidate = costs.fit(rho * factor)
        gain = np.log1p(candidate).sum() - rate
        if gain > 0:
            rho, rate = candidate, rate + gain
        if gain < _TOLERANCE * rate:
            break
    return rho


class _TangentProblem:
    """One round, compiled once per N. Its variable is `rho` over the last `rho`, so is near 1."""

    def __init__(self, n: int) -> None:
        self._factor = cvxpy.Variable(n, nonneg=True)
        self._weight = cvxpy.Parameter(n, nonneg=True)
        self._slopes = cvxpy.Parameter((2, n), nonneg=True)
        self._room = cvxpy.Parameter(2)
        # log((1 + rho x) / (1 + rho)), with weight = rho / (1 + rho)
        gain = cvxpy.log(1 - self._weight + cvxpy.multiply(self._weight, self._factor))
        budgets = self._slopes @ self._factor <= self._room
        self._problem = cvxpy.Problem(cvxpy.Maximize(cvxpy.sum(gain)), [budgets])
        self._lock = threading.Lock()

    def solve(self, rho: Array, slopes: Array, room: Array) -> Array | None:
        with self._lock, warnings.catch_warnings():
            # An inaccurate round is harmless: it is made feasible, and kept only if it gains.
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            self._weight.value = rho / (1 + rho)
            self._slopes.value = np.where(rho > 0, slopes, 1.0)
            self._room.value = room
            try:
                # A warm start would make a result depend on the realization before it.
                self._problem.solve(
                    solver=cvxpy.CLARABEL, ignore_dpp=len(rho) > _MAX_COMPILED, warm_start=False
                )
            except cvxpy.SolverError:
                return None
            factor = self._factor.value
        return None if factor is None else np.where(factor > 1e-9, factor, 0.0)


_tangent_problem = functools.lru_cache(maxsize=8)(_TangentProblem)
