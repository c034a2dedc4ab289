"""One round of `paper_convex`, on cvxpy and Clarabel. Its variable x is `rho` over the last `rho`.

maximise  sum log(1 - w + w x),  w = rho / (1 + rho)
under     slopes @ x <= room,  x >= 0.
"""

import functools
import threading

import clarabel
import cvxpy
import numpy as np
from scipy.sparse import csc_array

from relay_gym.common.arrays import Array

# With thousands of links, Clarabel's own scaling makes it stall. Shorter steps are a last resort.
_TRIES: tuple[dict[str, float], ...] = ({"equilibrate_enable": False}, {"max_step_fraction": 0.9})
# An inaccurate round is harmless: it is made feasible, and kept if it gains.
_USABLE = ("Solved", "AlmostSolved", "MaxIterations")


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
