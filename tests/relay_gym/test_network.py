import dataclasses
import json

import gymnasium as gym
import numpy as np
import pytest

import baselines
from relay_gym import Scenario
from tests.helpers import network_rates, rayleigh

AF = "RelayAFNetwork-v0"


@pytest.mark.parametrize("name", [AF, "RelayDFNetwork-v0"])
@pytest.mark.parametrize("direct", [{}, {"d": rayleigh(5, seed=1)[0] / 2}])
def test_info_explains_the_reward(name, direct):
    keywords = {"n_relays": 3, "n_subchannels": 5, "tau": 2, "mean_gains_db": -7}
    env, (g, h) = gym.make(name, direct_db=-3 if direct else None, **keywords), rayleigh(3, 5)
    observation, _ = env.reset(options={"g": g, "h": h} | direct)
    gains = np.vstack([abs(g) ** 2 * 100 / 3, abs(h) ** 2 * 200 / 9]) / 5
    assert observation[:30] == pytest.approx(np.log10(gains).ravel(), abs=1e-6)
    assert (observation[30:] == -15).all() != bool(direct)
    action = np.random.default_rng(0).uniform(-1, 1, (4, 5))
    action[1:, 0] = -1
    _, reward, _, _, info = env.step(action.ravel())
    scenario, given = env.unwrapped.scenario, {"g": g, "h": h} | direct
    rates = network_rates(scenario, info["alpha"], info["beta"], **given)
    assert (info["rates"], reward) == (pytest.approx(rates), pytest.approx(rates.sum()))
    carriers = info["beta"] * (info["relay"] == np.arange(3)[:, None])
    assert network_rates(scenario, info["alpha"], carriers, **given) == pytest.approx(rates)
    assert info["relay"][0] == -1


@pytest.mark.parametrize("protocol", ["AF", "DF"])
@pytest.mark.parametrize("channel", ["rayleigh", "tdl-a:doppler_hz=30"])
def test_one_relay_gives_the_released_rewards_for_a_seed(protocol, channel):
    keywords = {"channel": channel, "tau": 3, "episode_length": 3}
    envs = [gym.make(f"Relay{protocol}-v0", **keywords)]
    envs += [gym.make(f"Relay{protocol}Network-v0", n_relays=1, **keywords)]
    assert (envs[0].reset(seed=4)[0] == envs[1].reset(seed=4)[0][:40]).all()
    for action in np.random.default_rng(0).uniform(-1, 1, (3, 40)):
        assert envs[0].step(action)[1] == pytest.approx(envs[1].step(action)[1], rel=1e-14)


@pytest.mark.parametrize("channel", ["rayleigh", "rician"])
def test_each_link_has_its_mean_gain_and_fades_by_itself(channel):
    gains_db = [[3, -np.inf], [-10, 6]]
    keywords = {"n_relays": 2, "n_subchannels": 1, "mean_gains_db": gains_db, "direct_db": -20}
    env = gym.make_vec(AF, 20_000, channel=channel, **keywords)
    snrs = 10 ** env.reset(seed=0)[0].astype(float)
    expected = np.array([50, 50, 25, 25, 50]) * 10 ** (np.array([3, -10, -np.inf, 6, -20]) / 10)
    assert snrs.mean(axis=0) == pytest.approx(expected, rel=0.03, abs=1e-12)
    assert np.corrcoef(snrs.T[[0, 1, 3, 4]]) == pytest.approx(np.eye(4), abs=0.03)
    described = env.scenario.describe()
    assert json.loads(json.dumps(described, allow_nan=False)) == described
    assert hash(env.scenario) == hash(dataclasses.replace(env.scenario))


@pytest.mark.parametrize(
    ("name", "keywords", "message"),
    [
        (AF, {"n_relays": 0}, "n_relays must be an integer from 1 to 32"),
        (AF, {"n_relays": 33}, "n_relays must be an integer from 1 to 32"),
        (AF, {"direct_db": np.nan}, "direct_db must be a finite"),
        (AF, {"mean_gains_db": [0, 1]}, r"mean_gains_db must .* \(4, 2\), got \(2,\)"),
        (AF, {"mean_gains_db": np.nan}, "mean_gains_db must be a finite"),
        (AF, {"csi_error": 0.1}, "csi_error applies to global CSI only"),
        (AF, {"csi_delay": 1}, "csi_delay applies to global CSI only"),
        (AF, {"channel": "capture.mat"}, "channel file .* does not apply"),
        (AF, {"relaying": "asf"}, "relaying='asf' does not apply to the network task"),
        (AF, {"channel": "tdl-a:doppler_hz=1", "episode_length": 2 * 10**6}, "n_relays.*limit"),
        ("RelayAF-v0", {"n_relays": 4}, "n_relays applies to the network task only"),
    ],
)
def test_a_bad_keyword_is_named(name, keywords, message):
    with pytest.raises(ValueError, match=message):
        gym.make(name, **keywords)


@pytest.mark.parametrize(
    ("direct_db", "shapes", "message"),
    [
        (None, {"d": (3,)}, "no direct link, so leave d out"),
        (0, {}, "has a direct link, so give d"),
        (0, {"d": (2, 3)}, r"d must have shape \(3,\)"),
        (None, {"g": (3,), "h": (3,)}, r"\(K, N\) .* n_relays = 2"),
        (None, {"g": (3, 2), "h": (3, 2)}, r"\(K, N\) .* n_relays = 2"),
        (None, {"h": (1, 3)}, "same shape"),
    ],
)
def test_bad_channels_are_named_by_reset_and_by_solve(direct_db, shapes, message):
    env = gym.make(AF, n_relays=2, n_subchannels=3, direct_db=direct_db)
    given = {key: np.ones(shape) for key, shape in ({"g": (2, 3), "h": (2, 3)} | shapes).items()}
    with pytest.raises(ValueError, match=message):
        env.reset(options=given)
    with pytest.raises(ValueError, match=message):
        baselines.solve("optimal", env, **given)


def test_the_direct_link_may_change_between_episodes_and_the_relays_may_not():
    env = gym.make(AF)
    env.set_wrapper_attr("direct_db", 0)
    assert env.reset(seed=0)[0][-1] > -15
    with pytest.raises(ValueError, match=r"other spaces .* n_relays = 2"):
        env.set_wrapper_attr("n_relays", 2)
    with pytest.raises(ValueError, match="leave d out"):
        baselines.solve("optimal", Scenario(), *rayleigh(20), d=np.ones(20))


def test_the_text_says_which_relay_carries_which_subchannel():
    env = gym.make(AF, n_relays=2, n_subchannels=3, render_mode="ansi")
    env.reset(seed=0)
    env.step(np.array([0, 0, 0, -1, 1, -1, 1, -1, -1]))
    assert [line.split()[1] for line in env.render().splitlines()[2:]] == ["1", "0", "-"]
