"""A solver and a measure of your own: SciPy's SLSQP, and the probability of an outage."""

import numpy as np
from scipy.optimize import LinearConstraint, minimize

from baselines import Solver
from relay_bench import evaluate
from relay_gym import Scenario


def slsqp(a, b):
    """A local optimum of amplify-and-forward's sum rate, from equal power."""

    def loss(shares):
        u, v = shares.reshape(2, -1) * [a, b]
        return -np.log2(1 + u * v / (u + v + 1)).sum()

    n = len(a)
    budgets = LinearConstraint(np.kron(np.eye(2), np.ones(n)), ub=1)
    start, bounds = np.full(2 * n, 1 / n), [(0, 1)] * (2 * n)
    found = minimize(loss, start, method="SLSQP", bounds=bounds, constraints=budgets)
    return found.x[:n], found.x[n:]


def outage(info):
    return info["sum_rate"] < 8  # bits/s/Hz


solver = Solver(slsqp)

if __name__ == "__main__":
    scenario = Scenario(n_subchannels=8)
    print(evaluate([solver, "equal"], scenario, realizations=200, metrics={"outage": outage}))
