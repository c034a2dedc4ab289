import itertools
import os
import shutil
import subprocess
import sys
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import baselines
from baselines.oracle import knapsack
from relay_gym import Scenario, load_channels
from tests.helpers import CASES, ROOT, budgets, link_rates, measured, rayleigh, reference_cases

RNG = np.random.default_rng(0)
HARD = {
    "flat": np.ones((2, 20, 64)) * RNG.uniform(0.3, 3, (2, 20, 1)),
    "nearly flat": 1 + 1e-3 * RNG.normal(size=(2, 4, 64)),
    "opposed": (1 + 0.1 * RNG.normal(size=(4, 40))) ** np.array([1, -1])[:, None, None],
    "tied": RNG.integers(0, 4, (2, 20, 30)) / 2,
    "spread": 10 ** RNG.uniform(-2.5, 2.5, (2, 200, 20)),
}


def optimal(g, h, options=None, **keywords):
    scenario = Scenario(n_subchannels=np.shape(g)[-1], **keywords)
    return baselines.solve("optimal", scenario, g, h, **(options or {}))


def gap(out):
    assert (out.upper_bound >= out.sum_rate).all()
    return np.max((out.upper_bound - out.sum_rate) / np.maximum(out.sum_rate, 1e-300))


def test_the_reference_never_wins():
    for scenario, g, h, known in reference_cases("global"):
        out = baselines.solve("optimal", scenario, g, h)
        assert out.sum_rate >= known["best_known"] * (1 - 1e-6)
        assert out.upper_bound >= known["best_known"] * (1 - 1e-9)


@pytest.mark.parametrize("case", CASES, ids=str)
@pytest.mark.parametrize("snr_db", [-10, 0, 10, 20, 30, 60])
def test_the_gap_closes(case, snr_db):
    for count, n in ((10_000, 20), (200, 256), (2, 3300)):
        assert gap(optimal(*rayleigh(count, n), snr_db=snr_db, **case)) <= 1e-6
    for hops, tau in itertools.product(HARD.values(), (0.01, 1, 100)):
        delta = {"delta": 0.6} if case["csi"] == "local" else {}
        assert gap(optimal(*hops, snr_db=snr_db, tau=tau, **case, **delta)) <= 1e-4


@pytest.mark.parametrize("name", ["intel5300_30.npz", "atheros_56.npz", "nexmon_104.npz"])
def test_the_gap_closes_on_measured_channels(name):
    channel = load_channels(measured(name))
    for case, snr_db in itertools.product(CASES, (0, 20, 30)):
        assert gap(optimal(channel.g, channel.h, snr_db=snr_db, **case)) <= 1e-6


@pytest.mark.parametrize("snr_db", [0, 6, 9, 12, 20])
def test_against_a_grid_over_three_links(snr_db):
    simplex = np.array([(i, j, 24 - i - j) for i in range(25) for j in range(25 - i)]) / 24
    source, relay = budgets(snr_db, 2)
    for g, h in abs(rayleigh(8, 3)).transpose(1, 0, 2) ** 0.5:
        u, v = (simplex * source * g**2)[:, None], simplex * relay * h**2
        best = np.log2(1 + u * v / (u + v + 1)).sum(axis=-1).max()
        out = optimal(g, h, snr_db=snr_db, tau=2)
        assert best <= out.upper_bound
        assert best * (1 - 1e-6) <= out.sum_rate <= best * 1.005


@pytest.mark.parametrize("snr_db", [0, 7, 12, 17, 23])
def test_a_flat_channel_against_every_number_of_equal_links(snr_db):
    used = np.arange(1, 101)
    u = budgets(snr_db, 1)[0] / used
    best = (used * np.log2(1 + u * u / (2 * u + 1))).max()
    out = optimal(np.ones(100), np.ones(100), snr_db=snr_db)
    assert best <= out.upper_bound
    assert out.sum_rate == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize(("snr_db", "spread"), [(10, 1), (15, 1), (11, 0.02), (14, 0.2)])
def test_against_a_local_solver_started_on_every_set_of_links(snr_db, spread):
    scenario, (g, h) = (
        Scenario(n_subchannels=6, snr_db=snr_db),
        abs(rayleigh(6, seed=snr_db)) ** spread,
    )

    def loss(weights):
        alpha, beta = (each / each.sum() for each in weights.reshape(2, 6) ** 2)
        return -link_rates(scenario, g, h, alpha, beta, np.arange(6)).sum()

    starts = (np.tile(on, 2) for on in itertools.product((0.0, 1.0), repeat=6) if any(on))
    best = -min(optimize.minimize(loss, start, method="L-BFGS-B").fun for start in starts)
    out = baselines.solve("optimal", scenario, g, h)
    assert best <= out.upper_bound
    assert out.sum_rate == pytest.approx(best, rel=2e-6)


def knapsack_items(g, h, snr_db, delta):
    source, relay = budgets(snr_db, 1)
    gamma = delta * np.log2(1 + source / len(g) * abs(g) ** 2)
    capacity = 2 ** (gamma / delta)
    return gamma, (2**gamma - 1) * capacity / ((capacity - 2**gamma) * relay * abs(h) ** 2)


def test_the_knapsack_against_milp():
    for g, h in rayleigh(10, 60).transpose(1, 0, 2):
        gamma, cost = knapsack_items(g, h, 25, 0.7)
        budget = optimize.LinearConstraint(cost, ub=1)
        best = optimize.milp(
            -gamma, integrality=1, bounds=(0, 1), constraints=budget, options={"mip_rel_gap": 0}
        )
        assert optimal(g, h, csi="local", snr_db=25, delta=0.7).sum_rate == pytest.approx(-best.fun)


@pytest.mark.parametrize("first_try", [1, 20_000])
@pytest.mark.parametrize("spread", [1, 0.1, 0.001])
def test_the_knapsack_against_every_subset(monkeypatch, first_try, spread):
    monkeypatch.setattr(knapsack, "_FIRST_TRY", first_try)  # 1 forces the split by count
    subsets = np.array(list(itertools.product((0, 1), repeat=12)))
    for index, (g, h) in enumerate(abs(rayleigh(60, 12)).transpose(1, 0, 2) ** spread):
        snr_db, h = 8 + index / 5, g**0.1 if index % 2 else h
        gamma, cost = knapsack_items(g, h, snr_db, 0.7)
        best = (subsets @ gamma)[subsets @ cost <= 1].max()
        out = optimal(g, h, csi="local", snr_db=snr_db, delta=0.7)
        assert (out.sum_rate, out.upper_bound) == pytest.approx((best, best), rel=1e-10)


@pytest.mark.parametrize("csi", ["global", "local"])
@pytest.mark.parametrize("options", [{"work_limit": 1}, {"gap": 0.05}], ids=str)
def test_stopping_early_keeps_the_bound_true(csi, options):
    hops = rayleigh(500, 20)
    exact, rough = optimal(*hops, csi=csi, snr_db=14), optimal(*hops, options, csi=csi, snr_db=14)
    assert 1e-4 < gap(rough) <= options.get("gap", np.inf)
    assert (rough.upper_bound >= exact.sum_rate).all()


def test_threads_change_nothing():
    one, two = (optimal(*rayleigh(3000, 20), {"threads": threads}) for threads in (1, 2))
    assert np.array_equal(one.alpha, two.alpha)


def test_threads_prepare_their_links_at_the_same_time(monkeypatch):
    task = type(Scenario(csi="local").task_model)
    pair, both, met = task.pair, threading.Barrier(2, timeout=20), []

    def pair_together(self, draw):
        met.append(both.wait())
        return pair(self, draw)

    monkeypatch.setattr(task, "pair", pair_together)
    optimal(*rayleigh(3000, 20), {"threads": 2}, csi="local")
    assert sorted(met) == [0, 0, 1, 1]


gains = st.one_of(st.sampled_from([0.0, 1.0]), st.floats(-3, 3).map(lambda power: 10**power))
channels = st.lists(st.tuples(gains, gains), min_size=1, max_size=8).map(
    lambda links: np.array(links).T
)
powers = st.fixed_dictionaries({"snr_db": st.floats(-30, 60), "tau": st.floats(0.01, 100)})


@given(channels, powers, st.sampled_from(CASES))
def test_nothing_exceeds_the_bound(hops, power, case):
    delta = {"delta": 0.5} if case["csi"] == "local" else {}
    scenario = Scenario(n_subchannels=hops.shape[1], **power, **case, **delta)
    bound = baselines.solve("optimal", scenario, *hops).upper_bound
    for name in baselines.names(scenario):
        copies = np.repeat(hops[:, None], 200 if name == "random" else 1, axis=1)
        assert baselines.solve(name, scenario, *copies).sum_rate.max() <= bound


@given(
    channels,
    powers,
    st.randoms(use_true_random=False),
    st.sampled_from([{}, {"csi": "local", "delta": 0.5}]),
)
def test_order_changes_nothing(hops, power, random, case):
    order = random.sample(range(hops.shape[1]), hops.shape[1])
    expected = optimal(*hops, **power, **case).sum_rate
    assert optimal(*hops[:, order], **power, **case).sum_rate == pytest.approx(expected, rel=1e-6)


@given(channels, powers, st.floats(0, 10))
def test_more_power_and_sorting_never_hurt(hops, power, extra_db):
    least = optimal(*hops, **power).sum_rate * (1 - 1e-6)
    assert optimal(*hops, snr_db=power["snr_db"] + extra_db, tau=power["tau"]).sum_rate >= least
    assert optimal(*hops, relaying="asf", **power).sum_rate >= least


def test_an_unwritable_install_caches_elsewhere_or_not_at_all(tmp_path):
    shutil.copytree(
        ROOT / "baselines", tmp_path / "baselines", ignore=shutil.ignore_patterns("__pycache__")
    )
    # Permissions do not bind the root user, but a file in the folder's place does.
    (tmp_path / "baselines/oracle/__pycache__").touch()
    (tmp_path / "blocked").touch()
    code = (
        "import baselines, relay_gym; from baselines.oracle.knapsack import _search_rows;"
        "baselines.solve('optimal', relay_gym.Scenario(csi='local', n_subchannels=1), [1], [1]);"
        "print(len(_search_rows.stats.cache_hits))"
    )

    def cache_hits(home):
        places = {"HOME": str(home), "XDG_CACHE_HOME": str(home), "NUMBA_CACHE_DIR": ""}
        return int(
            subprocess.check_output(
                [sys.executable, "-c", code], cwd=tmp_path, env=os.environ | places
            )
        )

    assert [cache_hits(tmp_path / home) for home in ("home", "home", "blocked")] == [0, 1, 0]
