"""The paper's solver for Cases I and III (Section III-A), on cvxpy.

Theorem 1 ties the relay's share to the source's:
`alpha (alpha a + 1) = tau beta (beta b + 1)`. In terms of a link's end-to-end SNR `rho`, and
with `s = sqrt(rho (rho + 1) / (a b))`, that makes

    alpha = rho / a + s sqrt(tau),    beta = rho / b + s / sqrt(tau).

The paper maximises `sum log(1 + rho)` under both budgets and calls that convex, but `s` is
concave. Its tangent lies above it, so a problem with the tangent in its place is convex and its
solutions are feasible. Each round moves the tangent to the last solution and can only gain.
A link that is off stays off, so the start is the best of many sets of links.

In a round, the variable x is `rho` over the last `rho`:

    maximise  sum log(1 - w + w x),  w = rho / (1 + rho)
    under     slopes @ x <= room,  x >= 0.
"""

import functools
import math
import threading

import clarabel
import cvxpy
import numpy as np
from scipy.sparse import csc_array

from baselines.method import Answer, Problem, live_links
from relay_gym.common.arrays import Array

_MAX_ROUNDS = 12
_TOLERANCE = 2e-5
_RELAY_WEIGHTS = np.linspace(0, 1, 5)
# With thousands of links, Clarabel's own scaling makes it stall. Shorter steps are a last resort.
_TRIES: tuple[dict[str, float], ...] = ({"equilibrate_enable": False}, {"max_step_fraction": 0.9})
# An inaccurate round is harmless: it is made feasible, and kept if it gains.
_USABLE = ("Solved", "AlmostSolved", "MaxIterations")


def allocate(problem: Problem) -> Answer:
    live, full_snr = live_links(problem.full_snr)
    shares, failures = np.zeros(full_snr.shape), 0
    for row in np.flatnonzero(live.any(axis=-1)):
        start = _best_start(_Costs(full_snr[row], problem.scenario.tau), live[row])
        # Links that are off would only make the solver's problem degenerate.
        on = start > 0
        costs = _Costs(full_snr[row][:, on], problem.scenario.tau)
        rho, solved = _refine(costs, start[on])
        shares[row][:, on], failures = costs.shares(rho), failures + (not solved)
    return Answer(shares, failures=failures)


class _Costs:
    """Both nodes' shares `[..., 2, N]` as functions of `rho` `[..., N]`, under Theorem 1."""

    def __init__(self, full_snr: Array, tau: float) -> None:
        self.linear = 1 / full_snr
        skew = np.array([[math.sqrt(tau)], [1 / math.sqrt(tau)]])
        self.curved = skew / np.sqrt(full_snr.prod(axis=0))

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


def _refine(costs: _Costs, rho: Array) -> tuple[Array, bool]:
    """The best `rho` found, and whether the solver got through every round."""
    rate = np.log1p(rho).sum()
    for _ in range(_MAX_ROUNDS):
        slopes, on = costs.log_slopes(rho), rho > 0
        room = 1 - (costs.shares(rho) - slopes).sum(axis=-1)
        factor = tangent_problem(int(on.sum())).solve(rho[on], slopes[:, on], room)
        if factor is None or not factor.any():
            return rho, False
        candidate = np.zeros(len(rho))
        candidate[on] = rho[on] * factor
        candidate = costs.fit(candidate)
        gain = np.log1p(candidate).sum() - rate
        if gain > 0:
            rho, rate = candidate, rate + gain
        if gain < _TOLERANCE * rate:
            break
    return rho, True


class TangentProblem:
    """For one number of links."""

    def __init__(self, n: int) -> None:
        # Building the conic form takes cvxpy several times longer than Clarabel takes to solve it.
        # Each number appears there once, give or take its sign. So build it on the marks 2, 3,
        # 4, ..., note where each one lands, and hand the form to Clarabel ourselves.
        marks = np.arange(4 * n + 2) + 2.0
        factor, (rest, weight, source, relay) = cvxpy.Variable(n), marks[:-2].reshape(4, n)
        gain = cvxpy.sum(cvxpy.log(rest + cvxpy.multiply(weight, factor)))
        limits = [factor >= 0, source @ factor <= marks[-2], relay @ factor <= marks[-1]]
        form = cvxpy.Problem(cvxpy.Maximize(gain), limits).get_problem_data(cvxpy.CLARABEL)[0]
        size, dims = len(form["c"]), form["dims"]
        start = form["param_prob"].var_id_to_col[factor.id]
        cones = [clarabel.NonnegativeConeT(dims.nonneg), *[clarabel.ExponentialConeT()] * dims.exp]
        self._form = (csc_array((size, size)), form["c"], form["A"], form["b"], cones)
        self._factor, self._lock = slice(start, start + n), threading.Lock()
        self._places = []
        for entries in (form["A"].data, form["b"]):
            where = np.flatnonzero(np.abs(entries) > 1)
            found = entries[where]
            self._places.append((entries, where, np.sign(found), np.abs(found).astype(int) - 2))
        landed = np.sort(np.concatenate([place[-1] for place in self._places]))
        if not np.array_equal(landed + 2, marks):
            raise RuntimeError(f"paper-convex does not know cvxpy {cvxpy.__version__}'s conic form")

    def solve(self, rho: Array, slopes: Array, room: Array) -> Array | None:
        # Times the number of links, which brings the budgets' entries near 1.
        budgets = np.append(slopes, room) * len(rho)
        numbers = np.concatenate([1 / (1 + rho), rho / (1 + rho), budgets])
        with self._lock:
            for entries, where, signs, which in self._places:
                entries[where] = signs * numbers[which]
            for changes in _TRIES:
                settings = clarabel.DefaultSettings()
                for name, value in {"verbose": False, **changes}.items():
                    setattr(settings, name, value)
                solution = clarabel.DefaultSolver(*self._form, settings).solve()
                if str(solution.status) in _USABLE:
                    factor = np.array(solution.x[self._factor])
                    return np.where(factor > 1e-9, factor, 0.0)
        return None


tangent_problem = functools.lru_cache(maxsize=64)(TangentProblem)
