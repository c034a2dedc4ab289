import itertools

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import baselines
from baselines.battery.rules import tuned_fraction
from relay_bench import evaluate
from relay_gym import Scenario
from tests.helpers import link_rates, rayleigh

NAMES = baselines.names(Scenario(task="battery"))
SLOW = "tdl-a:delay_spread=30e-9,doppler_hz=30"


def battery(**keywords):
    return Scenario(task="battery", **{"n_subchannels": 4, "episode_length": 8} | keywords)


def bursts(*shape, seed=0):
    return 4.0 * (np.random.default_rng(seed).random((*shape, 2)) < 0.25)


def check_feasible(scenario, solution, harvest):
    level = np.full((len(harvest), 2), scenario.battery * scenario.initial_charge)
    for step in range(scenario.episode_length):
        spent = np.stack([solution.alpha[:, step].sum(-1), solution.beta[:, step].sum(-1)], -1)
        assert (spent <= level + 1e-9).all()
        level = np.minimum(scenario.battery, level - spent + harvest[:, step])
    assert min(solution.alpha.min(), solution.beta.min()) >= 0


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"relaying": "asf", "snr_db": 0, "tau": 3, "battery": 2},
        {"snr_db": -60, "initial_charge": 0},
        {"snr_db": 100, "battery": 1e4},
        {"episode_length": 1},
        {"relaying": "df"},
        {"relaying": "dsf", "snr_db": -30, "tau": 3, "battery": 2},
        {"harvest": "none", "initial_charge": 0},
    ],
    ids=str,
)
def test_every_schedule_is_feasible_earns_its_rate_and_stays_under_the_bound(keywords):
    scenario = battery(**keywords)
    (g, h), harvest = rayleigh(6, scenario.episode_length, 4), bursts(6, scenario.episode_length)
    g[0], h[1, :, :2], g[2, :4], harvest[3], harvest[4, :, 0], g[5], h[5] = 0, 0, 0, 0, 0, 1, 1
    best = baselines.solve("optimal", scenario, g, h, harvest=harvest)
    for name in NAMES:
        out = baselines.solve(name, scenario, g, h, harvest=harvest)
        check_feasible(scenario, out, harvest)
        expected = link_rates(scenario, g, h, out.alpha, out.beta, out.pairing).sum(-1)
        assert out.sum_rate == pytest.approx(expected, rel=1e-9, abs=0)
        assert (out.sum_rate.sum(-1) <= best.upper_bound).all()
        assert (out.sum_rate.sum(-1) <= best.sum_rate.sum(-1) * 1.001).all(), name


def test_without_harvest_it_is_case_1_over_all_links():
    scenario, (g, h) = battery(harvest="none", snr_db=10), rayleigh(8, 4)
    flat = Scenario(n_subchannels=32, snr_db=10 + 10 * np.log10(4))
    expected = baselines.solve("optimal", flat, g.ravel(), h.ravel()).sum_rate
    out = baselines.solve("optimal", scenario, g, h)
    assert (out.sum_rate.sum(), out.upper_bound) == pytest.approx((expected, expected), rel=1e-5)
    # A trace of harvest takes the other route, and must agree too.
    out = baselines.solve("optimal", scenario, g, h, harvest=np.full((8, 2), 1e-9))
    assert (out.sum_rate.sum(), out.upper_bound) == pytest.approx((expected, expected), rel=3e-4)


def brute_force(scenario, g, h, harvest, points=25):
    """One link, three steps, and a grid over what each node spends in the first two."""
    fractions = np.array(list(itertools.product(np.linspace(0, 1, points), repeat=2)))
    snrs = []
    for node, gains in enumerate((g, h)):
        level, spent = np.full(len(fractions), scenario.battery * scenario.initial_charge), []
        for step, fraction in enumerate([*fractions.T, 1]):
            spent.append(level * fraction)
            level = np.minimum(scenario.battery, level - spent[-1] + harvest[step, node])
        snrs.append(np.transpose(spent) * abs(gains[:, 0]) ** 2 * 10 ** (scenario.snr_db / 10) / 2)
    u, v = snrs[0][:, None], snrs[1][None]
    return np.log2(1 + u * v / (u + v + 1)).sum(-1).max()


@pytest.mark.parametrize("snr_db", [-10, 0, 10])
def test_it_agrees_with_brute_force(snr_db):
    scenario = battery(n_subchannels=1, episode_length=3, snr_db=snr_db, battery=2)
    (all_g, all_h), harvests = rayleigh(12, 3, 1), 1.5 * abs(rayleigh(12, 3, 2, seed=1)[0])
    out = baselines.solve("optimal", scenario, all_g, all_h, harvest=harvests)
    grid = np.array(
        [brute_force(scenario, *each) for each in zip(all_g, all_h, harvests, strict=True)]
    )
    assert (grid <= out.upper_bound).all()
    assert (grid <= out.sum_rate.sum(-1) * (1 + 2e-4)).all()
    assert out.upper_bound == pytest.approx(grid, rel=0.03)


@pytest.mark.parametrize(
    ("keywords", "most"),
    [
        *(({"snr_db": each}, 0.003) for each in (10, 20, 30)),
        ({"channel": SLOW}, 0.01),
        ({"relaying": "df"}, 0.003),
        ({"relaying": "dsf", "channel": SLOW}, 0.01),
    ],
)
def test_the_mean_gap_is_small_and_printed(keywords, most):
    results = evaluate([], Scenario(task="battery", **keywords), realizations=640)
    assert 0 < results.scores[0].mean_gap < most
    assert f"mean gap of {results.scores[0].mean_gap:.3%}" in str(results)
    assert "foresight" in str(results)


@pytest.mark.parametrize("name", [each for each in NAMES if each not in ("optimal", "random")])
def test_a_causal_rule_earns_the_same_as_a_policy_in_the_environment(name):
    scenario, (g, h), harvest = battery(), rayleigh(8, 4), bursts(8)
    env = gym.make("RelayAFBattery-v0", n_subchannels=4, episode_length=8)
    policy, rates = baselines.as_policy(name, env), []
    observation, _ = env.reset(options={"g": g, "h": h, "harvest": harvest})
    for _ in range(8):
        observation, rate, *_ = env.step(policy.predict(observation)[0])
        rates.append(rate)
    expected = baselines.solve(name, scenario, g, h, harvest=harvest).sum_rate
    assert rates == pytest.approx(expected, rel=1e-4, abs=1e-6)


def test_the_rules_spend_what_they_say():
    scenario, (g, h) = battery(harvest="none"), rayleigh(8, 4)
    spent = {name: baselines.solve(name, scenario, g, h).alpha.sum(-1) for name in NAMES}
    assert spent["steady"] == pytest.approx([1] * 4 + [0] * 4, abs=1e-9)
    assert spent["spend-all"] == pytest.approx([4] + [0] * 7, abs=1e-9)
    levels = 4 - np.r_[0, spent["fixed-fraction"].cumsum()[:-1]]
    fractions = np.maximum(tuned_fraction(scenario), 1 / np.arange(8, 0, -1))
    assert spent["fixed-fraction"] == pytest.approx(levels * fractions)


def test_the_causal_rules_rank_as_they_should():
    results = evaluate(None, battery(n_subchannels=8, episode_length=24), realizations=2400)
    shares = [next(row.share for row in results.rows if row.policy == name) for name in NAMES]
    assert shares[:5] == sorted(shares[:5], reverse=True)
    assert shares[1] > 1.02 * shares[2]
    assert "best known causal rule" in str(results)


def test_optimal_is_no_policy_and_bad_shapes_are_named():
    with pytest.raises(ValueError, match="foresight"):
        baselines.as_policy("optimal", "RelayAFBattery-v0")
    with pytest.raises(ValueError, match=r"g must have shape \(8, 4\)"):
        baselines.solve("optimal", battery(), *rayleigh(7, 4))
    with pytest.raises(ValueError, match="harvest must have shape"):
        baselines.solve("optimal", battery(), *rayleigh(8, 4), harvest=np.ones(8))
    with pytest.raises(ValueError, match="harvest does not apply"):
        baselines.solve("optimal", Scenario(), *rayleigh(20), harvest=np.ones(2))


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
def test_the_wrapper_leaves_only_the_amounts_to_choose():
    env = baselines.AmountsOnly(gym.make("RelayASFBattery-v0", n_subchannels=4, episode_length=8))
    check_env(env, skip_render_check=True)
    mine, rule = evaluate([lambda _: np.ones(2), "spend-all"], env, realizations=40).rows[1:]
    assert mine.mean_rate == pytest.approx(rule.mean_rate, rel=1e-5)
    with pytest.raises(ValueError, match="battery environment"):
        baselines.AmountsOnly(gym.make("RelayAF-v0"))


def test_smoothed_tracks_a_slow_channel_also_as_a_policy():
    scenario = Scenario(channel="rayleigh:doppler_hz=20", csi_error=0.3, episode_length=32)
    policies = ["smoothed", baselines.as_policy("smoothed", scenario), "pretrained"]
    rule, policy, agent = evaluate(policies, scenario, realizations=6400).rows[2:]
    assert agent.share > rule.share > 1.1
    assert policy.mean_rate == pytest.approx(rule.mean_rate, rel=1e-4)
    assert "smoothed" not in baselines.names(Scenario(csi_error=0.3))
