"""Decode-and-forward is concave, so cvxpy can check its optimum."""

import cvxpy
import numpy as np
import pytest

import baselines
from relay_gym import Scenario
from tests.helpers import budgets, rayleigh


def convex_optimum(scenario, g, h, limits):
    """`limits` takes what both nodes spend in each row, and gives the constraints."""
    gains = abs(np.array([g, h])) ** 2 * np.reshape(
        budgets(scenario.snr_db, scenario.tau), (2, 1, 1)
    )
    gains = np.sort(gains) if scenario.relaying == "dsf" else gains
    snr = cvxpy.Variable(g.shape, nonneg=True)
    spent = [cvxpy.sum(cvxpy.multiply(snr, 1 / each), axis=1) for each in gains]
    problem = cvxpy.Problem(cvxpy.Maximize(cvxpy.sum(cvxpy.log1p(snr))), limits(spent))
    return problem.solve(cvxpy.CLARABEL) / np.log(2)


@pytest.mark.parametrize("relaying", ["df", "dsf"])
@pytest.mark.parametrize(("snr_db", "tau"), [(0, 1), (10, 0.2), (20, 1), (30, 3)])
def test_optimal_agrees_with_cvxpy_and_is_never_below_amplifying(relaying, snr_db, tau):
    (g, h), keywords = rayleigh(300, 20), {"snr_db": snr_db, "tau": tau}
    scenario = Scenario(relaying=relaying, **keywords)
    ours = baselines.solve("optimal", scenario, g, h).sum_rate
    for row in range(4):
        rows = g[row, None], h[row, None]
        expected = convex_optimum(scenario, *rows, lambda spent: [each <= 1 for each in spent])
        assert ours[row] == pytest.approx(expected, rel=1e-6)
    twin = Scenario(relaying=relaying.replace("d", "a"), **keywords)
    assert (ours >= baselines.solve("optimal", twin, g, h).sum_rate).all()


def test_the_episodes_bound_agrees_with_cvxpy():
    scenario = Scenario(
        task="battery", relaying="df", n_subchannels=4, episode_length=10, battery=3
    )
    (g, h), harvest = rayleigh(10, 4), 2 * abs(rayleigh(10, 2, seed=1)[0]) ** 2

    def limits(spent):
        level, spent = cvxpy.Variable((10, 2)), cvxpy.vstack(spent).T
        carried = level[1:] <= (level - spent + harvest)[:-1]
        return [level[0] == 1.5, level <= 3, spent <= level, carried]

    out = baselines.solve("optimal", scenario, g, h, harvest=harvest)
    expected = convex_optimum(scenario, g, h, limits)
    assert (
        expected * (1 - 1e-4)
        <= out.sum_rate.sum()
        <= expected * (1 + 1e-7)
        <= out.upper_bound * (1 + 2e-7)
    )


@pytest.mark.parametrize("name", ["paper-convex", "asymptotic", "alternating"])
def test_methods_derived_for_amplifying_are_refused_by_name(name):
    with pytest.raises(ValueError, match=f"{name}' does not apply to RelayDF-v0"):
        baselines.solve(name, "RelayDF-v0", *rayleigh(20))
