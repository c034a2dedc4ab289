import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv

import baselines
from relay_gym import Scenario
from tests.helpers import CASES, link_rates, rayleigh

SOURCES = [{"task": "source", "relaying": each} for each in ("af", "asf")]
PAIRS = [(name, case) for case in [*CASES, *SOURCES] for name in baselines.names(Scenario(**case))]
POLICIES = [
    (name, case) for name, case in PAIRS if (name, case.get("task")) != ("optimal", "source")
]
every_baseline = pytest.mark.parametrize(("name", "case"), PAIRS, ids=str)


@every_baseline
@pytest.mark.parametrize("snr_db", [-100, -10, 20, 100])
def test_allocations_are_feasible_and_earn_their_rate(name, case, snr_db):
    g, h = rayleigh(6, 5)
    g[0, 1], h[1, :3], g[2], h[3], g[4], h[4] = 0, 0, 0, 0, 1, 1
    scenario = Scenario(**case, n_subchannels=5, snr_db=snr_db, tau=0.5)
    out = baselines.solve(name, scenario, g, h)
    for shares in (out.alpha, out.beta):
        assert (shares >= 0).all()
        assert (shares.sum(axis=1) <= 1 + 1e-9).all()
    expected = link_rates(scenario, g, h, out.alpha, out.beta, out.pairing)
    assert out.sum_rate == pytest.approx(expected.sum(axis=1), rel=1e-9, abs=0)
    assert (out.upper_bound is None) == (name != "optimal")
    assert (out.sum_rate <= baselines.solve("optimal", scenario, g, h).upper_bound).all()


@every_baseline
def test_one_realization_is_a_row_of_a_batch(name, case):
    scenario, (g, h) = Scenario(**case), rayleigh(3, 20)
    row = 0 if name == "random" else 2
    one, batch = (
        baselines.solve(name, scenario, g[row], h[row]),
        baselines.solve(name, scenario, g, h),
    )
    assert (one.sum_rate.shape, one.beta.shape) == ((), (20,))
    assert one.beta == pytest.approx(batch.beta[row], abs=1e-7)


@pytest.mark.parametrize(
    ("name", "case"), [pair for pair in POLICIES if pair[0] != "random"], ids=str
)
def test_a_policy_earns_its_solve_rate_in_the_environment(name, case):
    for snr_db, tau, n in ((20, 1, 20), (0, 0.5, 4), (35, 2, 64), (10, 1, 1)):
        env = gym.make(Scenario(**case).env_id, snr_db=snr_db, tau=tau, n_subchannels=n)
        policy, (all_g, all_h) = baselines.as_policy(name, env), rayleigh(4, n)
        all_g[0, 0], all_h[1, 0] = 0, 0
        for g, h in zip(all_g, all_h, strict=True):
            action, _ = policy.predict(env.reset(options={"g": g, "h": h})[0])
            assert action in env.action_space
            expected = baselines.solve(name, env.unwrapped.scenario, g, h).sum_rate
            assert env.step(action)[1] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("name", "case"), POLICIES, ids=str)
def test_a_policy_works_in_evaluate_policy(name, case):
    env = DummyVecEnv([lambda: Monitor(gym.make(Scenario(**case).env_id, snr_db=(20, 25)))] * 2)
    env.seed(0)
    least = 1 if case in SOURCES else 5
    assert (
        least
        < evaluate_policy(baselines.as_policy(name, env), env, n_eval_episodes=4)[0]
        < (60 if "d" in case["relaying"] else 40)
    )


def test_an_id_stands_for_its_scenario():
    scenario, hops = Scenario(relaying="asf", csi="local"), rayleigh(20)
    assert baselines.names("RelayASFLocalCSI-v0") == baselines.names(scenario)
    by_id, whole = (baselines.solve("optimal", x, *hops) for x in (scenario.env_id, scenario))
    assert by_id.sum_rate == whole.sum_rate


def test_random_is_seeded():
    rates = [
        baselines.solve("random", Scenario(), *rayleigh(20), seed=seed).sum_rate
        for seed in (1, 1, 2)
    ]
    assert rates[0] == rates[1] != rates[2]


@pytest.mark.parametrize(
    ("name", "scenario", "h", "message"),
    [
        ("optimum", {}, np.ones(20), "did you mean optimal"),
        ("paper-greedy", {}, np.ones(20), "does not apply.*paper-convex"),
        ("equal", {"snr_db": (0, 9)}, np.ones(20), "snr_db must be one number"),
        ("equal", {}, np.ones(19), "same shape"),
        ("optimal", {}, np.full(20, np.nan), "h must be finite"),
    ],
)
def test_bad_input_is_named(name, scenario, h, message):
    with pytest.raises(ValueError, match=message):
        baselines.solve(name, Scenario(**scenario), np.ones(20), h)
