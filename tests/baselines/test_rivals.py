import numpy as np
import pytest

import baselines
from baselines.mmse import conditional_mean
from relay_bench import evaluate
from relay_gym import Rayleigh, Rician, Scenario, load_channels
from relay_gym.model.sampling import draw_independent
from tests.helpers import rayleigh


def test_markov_dp_uses_that_the_channel_is_slow_also_as_a_policy():
    slow = "tdl-a:delay_spread=30e-9,doppler_hz=30"
    scenario = Scenario(task="battery", n_subchannels=4, episode_length=24, channel=slow)
    policies = ["dynamic-programming", "markov-dp", baselines.as_policy("markov-dp", scenario)]
    plain, markov, policy = evaluate(policies, scenario, realizations=2400).rows[1:]
    assert markov.share > 1.01 * plain.share
    assert policy.share == pytest.approx(markov.share, rel=1e-3)
    assert "markov-dp" not in baselines.names("RelayAFBattery-v0")


def test_markov_dp_never_learns_from_the_rows_that_are_scored(tmp_path):
    g, h = rayleigh(100, 2)
    np.savez(tmp_path / "trace.npz", g=g, h=h)
    channel = load_channels(tmp_path / "trace.npz")
    scenario = Scenario(task="battery", episode_length=2, channel=channel)
    named, usual = (evaluate(each, scenario).scores[0] for each in ("markov-dp", None))
    assert (named.realizations, usual.realizations) == (20, 100)
    assert named.rows[1].share > 0.5
    assert "markov-dp" not in [row.policy for row in usual.rows]


def test_mmse_is_the_optimum_on_the_conditional_means():
    g, h = rayleigh(5, 20)
    means = [np.sqrt(abs(each) ** 2 + 0.3) for each in (g, h)]
    expected = baselines.solve("optimal", Scenario(), *means).alpha
    assert baselines.solve("mmse", Scenario(csi_error=0.3), g, h).alpha == pytest.approx(expected)
    assert "mmse" not in baselines.names(Scenario())


@pytest.mark.parametrize(
    "keywords",
    [
        {"csi_error": 0.3, "channel": Rayleigh(variance=(1, 4), path_loss_db=3), "tau": 2},
        {"csi_error": 0.1, "csi_delay": 2, "channel": "tdl-c:doppler_hz=80"},
        {"csi_delay": 1},
        {"csi_error": 1},
        {"csi_error": 0.4, "channel": Rician(), "relaying": "df"},
        {"csi_error": 0.4, "channel": Rayleigh(variance=(1, 4)), "relaying": "asf"},
        {"csi_error": 0.4, "snr_db": (10, 20)},
    ],
    ids=str,
)
def test_the_conditional_mean_is_unbiased_at_low_and_high_estimates(keywords):
    scenario = Scenario(n_subchannels=2, **keywords)
    drawn = draw_independent(scenario, np.random.default_rng(0), 20_000)
    true, estimate, *_ = scenario.task_model.pair(drawn)
    means = conditional_mean(scenario)(estimate)
    for rows in np.array_split(estimate.ravel().argsort(), 4):
        assert means.ravel()[rows].mean() == pytest.approx(true.ravel()[rows].mean(), rel=0.03)


@pytest.mark.parametrize("relaying", ["af", "asf", "df"])
def test_mmse_keeps_up_with_a_regression_over_correlated_subchannels(relaying):
    scenario = Scenario(relaying=relaying, channel="tdl-a", csi_error=0.3)
    task, optimal = scenario.task_model, baselines.as_policy("optimal", scenario)
    links = task.pair(draw_independent(scenario, np.random.default_rng(1), 20_000))
    inputs = np.c_[links.seen.reshape(-1, 40), np.ones(20_000)] / 20
    weights = np.linalg.lstsq(inputs, links.true.reshape(-1, 40) / 20)[0]

    def regressed(seen):
        means = np.c_[10.0**seen, np.full(len(seen), 1 / 20)] @ weights
        return optimal.predict(np.log10(means.clip(1e-6)))[0]

    regressed.batched = True
    policies = ["mmse", baselines.as_policy("mmse", scenario), regressed, "equal"]
    mmse, policy, rival, equal = (x.share for x in evaluate(policies, scenario).rows[2:])
    assert mmse > rival - 0.002 > equal
    assert policy == pytest.approx(mmse, rel=1e-4)
