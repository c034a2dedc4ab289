import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import baselines
from relay_bench import evaluate
from relay_gym import Rayleigh, Scenario
from tests.helpers import rayleigh

NAMES = ["RelayAFSource-v0", "RelayASFSource-v0"]
every_id = pytest.mark.parametrize("name", NAMES)


@every_id
@pytest.mark.parametrize("snr_db", [20, (0, 30)])
def test_the_observation_does_not_change_with_h(name, snr_db):
    env = gym.make(name, channel=Rayleigh(variance=[1, 4, 2]), snr_db=snr_db, tau=2)
    g, first, second = rayleigh(2, 3).reshape(4, 3)[:3]
    seen = [env.reset(seed=0, options={"g": g, "h": h})[0] for h in (first, second, 0 * g)]
    assert (seen == seen[0]).all()
    means = np.array([4, 2, 1] if "ASF" in name else [1, 4, 2])
    assert 10 ** (seen[0][3:] - seen[0][:3].max()) == pytest.approx(
        2 * means / abs(g).max() ** 2, rel=1e-5
    )


@given(
    action=arrays(float, 8, elements=st.floats(-1, 1)),
    hops=arrays(float, (2, 4), elements=st.floats(0, 5)),
    relaying=st.sampled_from(["af", "asf"]),
    snr_db=st.floats(-20, 60),
)
def test_no_action_earns_more_than_the_bound_with_global_csi(action, hops, relaying, snr_db):
    env = gym.make(f"Relay{relaying.upper()}Source-v0", n_subchannels=4, snr_db=snr_db)
    env.reset(options={"g": hops[0], "h": hops[1]})
    _, reward, _, _, info = env.step(action)
    known = Scenario(relaying=relaying, n_subchannels=4, snr_db=snr_db)
    assert reward <= baselines.solve("optimal", known, *hops).upper_bound * (1 + 1e-9) + 1e-90
    assert info["beta"].sum() <= 1 + 1e-9
    assert ((info["rates"] == info["sent"]) | (info["rates"] == 0)).all()


@every_id
@pytest.mark.parametrize("source", ["equal", "waterfilling"])
def test_the_papers_rule_as_an_action_earns_what_greedy_fill_earns(name, source):
    env, (all_g, all_h) = gym.make(name), rayleigh(50, 20)
    local = Scenario(relaying=env.unwrapped.scenario.relaying, csi="local", source=source)
    policy, rewards = baselines.as_policy(f"paper-{source}", env), []
    for g, h in zip(all_g, all_h, strict=True):
        rewards.append(env.step(policy.predict(env.reset(options={"g": g, "h": h})[0])[0])[1])
    expected = baselines.solve("greedy-fill", local, all_g, all_h).sum_rate
    assert rewards == pytest.approx(expected, rel=1e-4)


@every_id
@pytest.mark.parametrize("action", [[0, 0, 1, 1], [0, 0, -1, -1], [-1, -1, 0, 0]])
@pytest.mark.parametrize("h", [[1, 1e45], [0, 0]])
def test_a_delta_of_0_or_1_and_no_power_earn_nothing(name, action, h):
    env = gym.make(name, n_subchannels=2)
    for g in ([0, 1], *abs(rayleigh(5, 2)[0])):
        env.reset(options={"g": g, "h": h})
        assert env.step(np.array(action))[1] == 0


def test_the_picture_shows_what_was_sent_and_what_was_forwarded():
    env = gym.make(NAMES[0], n_subchannels=3, render_mode="ansi")
    env.reset(options={"g": [1, 1, 1], "h": [1, 0, 1]})
    env.step(np.array([1, 1, -1, 0, 0, 0]))
    assert [line.split()[-1] for line in env.render().splitlines()[1:]] == [
        "forwarded",
        "yes",
        "no",
        "-",
    ]


def test_tables_say_that_optimal_knows_the_second_hop():
    results, known = (evaluate([], each, realizations=9) for each in (NAMES[1], "RelayASF-v0"))
    assert results.rows[0].mean_rate == known.rows[0].mean_rate
    assert "knows the second hop" in str(results)
    with pytest.raises(ValueError, match="cannot act as a policy"):
        baselines.as_policy("optimal", NAMES[0])
