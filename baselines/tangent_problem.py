"""One round of `paper_convex`, on cvxpy and Clarabel. Its variable x is `rho` over the last `rho`.

maximise  sum log(1 - w + w x),  w = rho / (1 + rho)
under     slopes @ x <= room,  x >= 0.
"""

import contextlib
import functools
import threading

import cvxpy
import numpy as np

from relay_gym.common.arrays import Array

# With thousands of links, Clarabel's own scaling makes it stall. Shorter steps are a last resort.
_TRIES: tuple[dict[str, float], ...] = ({"equilibrate_enable": False}, {"max_step_fraction": 0.9})


class TangentProblem:
    """For one number of links."""

    def __init__(self, n: int) -> None:
        # Building the conic form takes cvxpy several times longer than solving it. Each number
        # appears there once, give or take its sign. So build it on the marks 2, 3, 4, ..., and
        # note where each one lands.
        marks = np.arange(4 * n + 2) + 2.0
        self._factor, (rest, weight, source, relay) = cvxpy.Variable(n), marks[:-2].reshape(4, n)
        gain = cvxpy.log(rest + cvxpy.multiply(weight, self._factor))
        limits = [
            self._factor >= 0,
            source @ self._factor <= marks[-2],
            relay @ self._factor <= marks[-1],
        ]
        self._problem = cvxpy.Problem(cvxpy.Maximize(cvxpy.sum(gain)), limits)
        self._lock = threading.Lock()
        self._data, self._chain, self._inverse = self._problem.get_problem_data(
            cvxpy.CLARABEL, solver_opts={}
        )
        self._places = []
        for entries in (self._data["A"].data, self._data["b"]):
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
            for settings in _TRIES:
                with contextlib.suppress(cvxpy.SolverError):
                    # A warm start would make a result depend on the realization before it.
                    raw = self._chain.solve_via_data(
                        self._problem, self._data, warm_start=False, solver_opts=dict(settings)
                    )
                    # An inaccurate round is harmless: it is made feasible, and kept if it gains.
                    factor = self._chain.invert(raw, self._inverse).primal_vars.get(self._factor.id)
                    if factor is not None:
                        return np.where(factor > 1e-9, factor, 0.0)
        return None


tangent_problem = functools.lru_cache(maxsize=64)(TangentProblem)
