import cvxpy
import numpy as np
import pytest

import baselines
from baselines.paper_convex import tangent_problem
from relay_bench import evaluate
from relay_gym import Scenario
from tests.helpers import budgets, rayleigh, reference_cases


@pytest.mark.parametrize(
    ("csi", "name", "key"),
    [
        ("global", "equal", "equal"),
        ("local", "paper-greedy", "paper_greedy"),
        ("local", "optimal", "knapsack"),
    ],
)
def test_exact_methods_match_the_reference(csi, name, key):
    for scenario, g, h, known in reference_cases(csi):
        assert baselines.solve(name, scenario, g, h).sum_rate == pytest.approx(known[key], abs=1e-9)


def test_paper_convex_obeys_theorem_1_and_matches_the_reference():
    ratios = []
    for scenario, g, h, known in reference_cases("global"):
        out = baselines.solve("paper-convex", scenario, g, h)
        source, relay = budgets(scenario.snr_db, scenario.tau)
        first, second = out.alpha * source, out.beta[out.pairing] * relay
        assert first * (first * g**2 + 1) == pytest.approx(
            second * (second * h[out.pairing] ** 2 + 1)
        )
        assert max(out.alpha.sum(), out.beta.sum()) == pytest.approx(1, abs=1e-9)
        ratios.append(out.sum_rate / known["paper_convex"])
    assert np.mean(ratios) >= 0.995


def test_paper_convex_compiles_one_cvxpy_problem_for_each_number_of_links():
    tangent_problem.cache_clear()
    baselines.solve("paper-convex", Scenario(n_subchannels=7, snr_db=50), *rayleigh(3, 7))
    assert tangent_problem.cache_info().misses == 1


def test_the_refilled_problem_is_the_one_that_cvxpy_would_build():
    rng = np.random.default_rng(0)
    rho, slopes, room = rng.uniform(1, 9, 5), rng.uniform(0.1, 0.3, (2, 5)), np.array([0.9, 1.1])
    x = cvxpy.Variable(5, nonneg=True)
    gain = cvxpy.sum(cvxpy.log1p(cvxpy.multiply(rho, x)))
    cvxpy.Problem(cvxpy.Maximize(gain), [slopes @ x <= room]).solve(cvxpy.CLARABEL)
    assert tangent_problem(5).solve(rho, slopes, room) == pytest.approx(x.value, abs=1e-3)


@pytest.mark.parametrize("snr_db", [37, 50])
def test_paper_convex_does_not_fail_on_a_thousand_links(snr_db):
    scenario, (g, h) = Scenario(n_subchannels=1024, snr_db=snr_db), rayleigh(3, 1024)
    paper, best = (baselines.solve(name, scenario, g, h) for name in ("paper-convex", "optimal"))
    assert (paper.sum_rate > 0.99 * best.sum_rate).all()  # a failure would warn


def test_the_solvers_failures_are_counted(monkeypatch):
    monkeypatch.setattr("baselines.paper_convex._TRIES", [{"min_terminate_step_length": 2.0}])
    with pytest.warns(UserWarning, match="failed on 3 realization"):
        assert baselines.solve("paper-convex", Scenario(), *rayleigh(3, 20)).sum_rate.all()
    assert "paper-convex: its solver failed on 5" in str(evaluate("paper-convex", realizations=5))


def test_theorem_1_wastes_the_relays_budget_on_one_link():
    scenario = Scenario(n_subchannels=1, snr_db=10)
    paper, best = (
        baselines.solve(name, scenario, [1], [2]) for name in ("paper-convex", "optimal")
    )
    assert (paper.sum_rate, best.sum_rate) == pytest.approx((2.06283, 2.27684), abs=1e-5)


@pytest.mark.parametrize("tau", [0.2, 1, 5])
def test_asymptotic_has_the_closed_form_and_meets_the_papers_solver_at_high_snr(tau):
    scenario, (g, h) = Scenario(snr_db=90, tau=tau), abs(rayleigh(20))
    out = baselines.solve("asymptotic", scenario, g, h)
    line = np.polyfit(g / h / tau, 1 / out.alpha, 1)
    assert np.polyval(line, g / h / tau) == pytest.approx(1 / out.alpha)
    assert line.sum() == pytest.approx(20)
    assert out.alpha == pytest.approx(
        baselines.solve("paper-convex", scenario, g, h).alpha, rel=0.01
    )


def test_alternating_ends_where_marginal_rates_are_level():
    g, h = abs(rayleigh(20))
    out = baselines.solve("alternating", Scenario(), g, h)
    u, v = 50 * out.alpha * g**2, 50 * out.beta * h**2
    for gain, own in ((g, u), (h, v)):
        marginal = (gain**2 * (1 / (1 + own) - 1 / (1 + u + v)))[own > 0]
        assert marginal == pytest.approx(marginal.mean(), rel=1e-3)


def test_greedy_fill_uses_what_the_papers_rule_leaves():
    paper, fill = (
        baselines.solve(name, Scenario(csi="local"), *rayleigh(200, 20))
        for name in ("paper-greedy", "greedy-fill")
    )
    assert (fill.beta >= paper.beta).all()
    assert (fill.sum_rate > paper.sum_rate).any()
