import itertools

import numpy as np
import pytest
from scipy.optimize import minimize

import baselines
from baselines.network import link
from baselines.network.local_best import best_rule, both_rule
from relay_bench import evaluate
from relay_gym import Scenario
from tests.helpers import network_rates, rayleigh

every_protocol = pytest.mark.parametrize("relaying", ["af", "df"])


def network(relaying="af", k=3, n=6, **keywords):
    return Scenario(task="network", relaying=relaying, n_relays=k, n_subchannels=n, **keywords)


def channels(scenario, count, seed=0):
    g, h = rayleigh(count, scenario.n_relays, scenario.n, seed=seed)
    if scenario.direct_db is None:
        return {"g": g, "h": h}
    d = rayleigh(count, scenario.n, seed=seed + 99)[0] * 10 ** (scenario.direct_db / 20)
    return {"g": g, "h": h, "d": d}


@every_protocol
@pytest.mark.parametrize("direct_db", [None, -10, 20])
@pytest.mark.parametrize(("k", "n", "snr_db"), [(3, 6, 20), (8, 2, 0), (1, 4, 60), (2, 1, -30)])
def test_every_baseline_is_feasible_earns_its_rate_and_stays_under_the_bound(
    relaying, direct_db, k, n, snr_db
):
    scenario = network(relaying, k, n, snr_db=snr_db, direct_db=direct_db, tau=2)
    given = channels(scenario, 12)
    g, h = given["g"], given["h"]
    g[0], h[1, 0], g[2], h[2], g[3], h[3] = 0, 0, g[2, 0], h[2, 0], 1, 1  # dead, twins and flat
    best = baselines.solve("optimal", scenario, **given)
    assert (best.upper_bound <= best.sum_rate * 1.01 + 1e-90).all()
    assert (best.upper_bound <= best.sum_rate * 1.0005)[4:].all()
    for name in baselines.names(scenario):
        out = baselines.solve(name, scenario, **given)
        assert min(out.alpha.min(), out.beta.min()) >= 0
        assert max(out.alpha.sum(-1).max(), out.beta.sum(-1).max()) <= 1 + 1e-9
        expected = network_rates(scenario, out.alpha, out.beta, **given)
        assert out.rates == pytest.approx(expected, rel=1e-9, abs=0)
        assert (out.sum_rate <= best.upper_bound).all(), name


def exhaustive(scenario, rng, **given):
    """Every selection, with a local solver from several starts."""
    k, n, best = scenario.n_relays, scenario.n, 0.0
    for selection in itertools.product(range(k), repeat=n):
        mask = np.array(selection) == np.arange(k)[:, None]

        def loss(x, mask=mask):
            alpha, beta = x[:n] ** 2, mask * x[n:] ** 2
            shares = (
                each / np.maximum(each.sum(-1, keepdims=True), 1e-300) for each in (alpha, beta)
            )
            return -network_rates(scenario, *shares, **given).sum()

        for start in rng.random((2, 2 * n)):
            best = max(best, -minimize(loss, start, method="SLSQP").fun)
    return best


@every_protocol
@pytest.mark.parametrize(("snr_db", "direct_db"), [(5, None), (5, -10), (20, -5), (10, 3)])
def test_an_exhaustive_search_meets_the_optimum_and_never_passes_its_bound(
    relaying, snr_db, direct_db
):
    scenario = network(relaying, 2, 3, snr_db=snr_db, direct_db=direct_db)
    given, rng = channels(scenario, 2, seed=snr_db), np.random.default_rng(0)
    out = baselines.solve("optimal", scenario, **given, gap=1e-6)
    found = [
        exhaustive(scenario, rng, **{key: x[row] for key, x in given.items()}) for row in (0, 1)
    ]
    assert (found <= out.upper_bound).all()
    assert out.upper_bound == pytest.approx(out.sum_rate, rel=1e-5)
    assert found == pytest.approx(out.sum_rate, rel=1e-2)


def test_no_point_of_a_grid_beats_a_subchannels_best_response():
    rng, u = np.random.default_rng(0), np.r_[0, np.geomspace(1e-3, 1e4, 300)][:, None]
    for p, q, kappa, high in 10 ** rng.uniform((-3, -3, -3, -1), (0, 0, 1, 3), (300, 4)):
        low = high * rng.choice([0, rng.random()])
        v = np.linspace(low, high, 200)
        grid = np.log1p(kappa * u + u * v / (u + v + 1)) - p * u - q * v
        end = link.amplified_at(p, q, kappa, low) if low else link.direct_only(p / kappa)
        points = end, link.amplified_peak(p, q, kappa, low, high)
        assert -1e-12 <= max(points)[0] - grid.max() < 0.3
        v = np.linspace(0, high, 200)
        grid = np.log1p(np.maximum(kappa * u, np.minimum(u, kappa * u + v))) - p * u - q * v
        points = link.direct_only(p / kappa), link.decoded_peak(p, q, kappa, high)
        assert -1e-12 <= max(points)[0] - grid.max() < 0.3


@every_protocol
def test_one_relay_without_a_direct_link_is_the_released_task(relaying):
    g, h = rayleigh(20, 6)
    plain = baselines.solve("optimal", Scenario(relaying=relaying, n_subchannels=6), g, h)
    ours = baselines.solve("optimal", network(relaying, 1), g[:, None], h[:, None])
    assert ours.sum_rate == pytest.approx(plain.sum_rate, rel=1e-12)
    # A dead second relay takes the network's own search.
    dead = (np.stack([each, 0 * each], axis=1) for each in (g, h * 2**0.5))
    searched = baselines.solve("optimal", network(relaying, 2), *dead, gap=1e-6)
    assert searched.sum_rate == pytest.approx(plain.sum_rate, rel=3e-6)


def test_the_rules_select_as_they_say():
    scenario = network(tau=5)
    given = channels(scenario, 30)
    weaker = np.minimum(abs(given["g"]), abs(given["h"]))
    out = {name: baselines.solve(name, scenario, **given) for name in baselines.names(scenario)}
    assert (out["max-min-equal"].relay == weaker.argmax(axis=1)).all()
    carried = out["max-min"].relay >= 0
    assert (out["max-min"].relay == weaker.argmax(axis=1))[carried].all()
    assert (out["max-min"].sum_rate > out["max-min-equal"].sum_rate).all()
    assert (out["single-relay"].beta.any(axis=-1).sum(axis=-1) == 1).all()
    assert ((out["local-best"].beta > 0).sum(axis=-1) == best_rule(scenario).relay_count).all()


LOCAL_RULES = ["local-best", "local-best-both", "local-waterfilling"]


@pytest.mark.parametrize("name", LOCAL_RULES)
def test_a_local_rule_uses_only_each_nodes_own_channels(name):
    scenario = network(snr_db=5, direct_db=-3)
    given = channels(scenario, 30)
    before, others = baselines.solve(name, scenario, **given), np.array([1, 3, 0.2])[:, None]
    shuffled = {"g": given["g"] * others, "h": given["h"] * others, "d": given["d"][::-1]}
    assert (baselines.solve(name, scenario, **shuffled).beta[:, 0] == before.beta[:, 0]).all()
    second = given | {"h": given["h"][::-1]}
    assert (baselines.solve(name, scenario, **second).alpha == before.alpha).all()


def test_at_a_low_snr_the_source_too_keeps_to_its_best_subchannels():
    scenario = network(k=4, n=20, snr_db=10)
    best, both, filled = evaluate(LOCAL_RULES, scenario, realizations=1000).rows[1:]
    assert (best.share < 0.48, both.share > 0.55, filled.share > 0.61) == (True, True, True)
    given = channels(scenario, 5)
    alpha = baselines.solve("local-best-both", scenario, **given).alpha
    heard, count = abs(given["g"]).max(axis=1), both_rule(scenario).source_count
    assert alpha == pytest.approx((heard >= np.sort(heard)[:, -count, None]) / count)


def test_relays_take_turns_on_a_flat_channel():
    scenario = network(k=2, n=6, channel="rician:k_factor=1e6")
    best, both, filled = evaluate(LOCAL_RULES, scenario, realizations=50).rows[1:]
    assert both.share >= best.share_low
    assert (filled.share > 0.99, best.share < 0.95) == (True, True)


def test_past_its_work_limit_the_bound_is_wider_and_tables_say_so(monkeypatch):
    scenario = network(k=8, n=20)
    given = channels(scenario, 10)
    full, hasty = (baselines.solve("optimal", scenario, **given, work_limit=x) for x in (None, 1))
    assert (hasty.upper_bound >= full.sum_rate).all()
    assert (hasty.upper_bound > 1.0005 * hasty.sum_rate).any()
    monkeypatch.setattr("baselines.network.certified._SEARCHED_LINKS", 1)
    scenario = network(k=8, n=20, channel="rician:k_factor=100")
    assert "work limit" in str(evaluate([], scenario, realizations=10))


def test_the_optimum_earns_the_same_as_a_policy_and_solves_no_rows():
    scenario = network("df", direct_db=-5)
    best, policy = evaluate(baselines.as_policy("optimal", scenario), realizations=30).rows
    assert policy.share == pytest.approx(1, abs=2e-4)
    assert best.unused_power < 0.05
    assert baselines.solve("optimal", scenario, **channels(scenario, 0)).beta.shape == (0, 3, 6)


@pytest.mark.parametrize(
    ("scenario", "count"),
    [
        (network("af", 2, 3, snr_db=10, direct_db=-10), 3000),
        (network("af", 4, 20, snr_db=-40), 3000),
        (network("df", 4, 20, snr_db=-40, direct_db=-10), 300),
        (network("af", 2, 5, snr_db=-80, direct_db=-30), 300),
    ],
    ids=range(4),
)
def test_the_gap_is_met_where_nothing_is_fractional_and_at_a_low_snr(scenario, count):
    out = baselines.solve("optimal", scenario, **channels(scenario, count))
    assert (out.upper_bound <= out.sum_rate * 1.0005).all()


def test_a_gap_that_more_work_would_not_close_is_not_blamed_on_the_limit():
    notes = " ".join(
        evaluate([], network(snr_db=-250, direct_db=0), realizations=5).scores[0].notes
    )
    assert "floating-point precision" in notes
    assert "work limit" not in notes
