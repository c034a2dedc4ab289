import copy
import pickle
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from stable_baselines3.common.env_checker import check_env as check_env_sb3
from stable_baselines3.common.vec_env import SubprocVecEnv

from relay_gym import Rayleigh, Scenario
from tests.helpers import IDS, as_options, link_rates, own_keywords, rayleigh

every_id = pytest.mark.parametrize("name", IDS)


def play(name, g, h, action, **keywords):
    env = gym.make(name, n_subchannels=len(g), **keywords)
    env.reset(options={"g": g, "h": h})
    return env.step(np.array(action))[4]


@every_id
def test_both_checkers_pass_without_a_warning(name):
    check_env(gym.make(name).unwrapped)
    check_env_sb3(gym.make(name))


@every_id
@pytest.mark.parametrize("channel", ["rayleigh", "rician", "tdl-d:doppler_hz=20"])
def test_the_seed_decides_the_channel(name, channel):
    first, same, other = (gym.make(name, channel=channel).reset(seed=seed)[0] for seed in (1, 1, 2))
    assert (first == same).all()
    assert (first != other).any()


@every_id
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("channel", ["rayleigh", "tdl-a:doppler_hz=50"])
def test_a_copy_in_mid_episode_goes_on_alike(name, clone, channel):
    env = gym.make(name, episode_length=4, channel=channel)
    env.reset(seed=0)
    action = env.action_space.sample()
    env.step(action)
    twin = clone(env)
    for step in range(3):
        result = env.step(action)
        assert data_equivalence(result, twin.step(action), exact=True)
        assert result[2:4] == (step == 2, False)
    assert data_equivalence(env.reset(), twin.reset(), exact=True)


@pytest.mark.parametrize("names", [IDS[0:3:2], IDS[1:4:2], IDS[4:6], IDS[6:8], IDS[8:10], IDS[12:]])
def test_spawned_workers_match_this_process(names):
    workers = SubprocVecEnv([partial(gym.make, f"relay_gym:{name}") for name in names], "spawn")
    workers.seed(5)
    workers.reset()
    action = workers.action_space.sample()
    rewards = workers.step(np.stack([action, action]))[1]
    workers.close()
    for offset, name in enumerate(names):
        env = gym.make(name)
        env.reset(seed=5 + offset)
        assert env.step(action)[1] == pytest.approx(rewards[offset])


@pytest.mark.parametrize("name", IDS[:12])  # networks have their own
def test_info_explains_the_reward(name):
    env, (g, h) = gym.make(name, tau=2.0), rayleigh(20)
    env.reset(options={"g": g, "h": h})
    _, reward, _, _, info = env.step(np.linspace(-1, 1, env.action_space.shape[0]))
    expected = link_rates(
        env.unwrapped.scenario, g, h, info["alpha"], info["beta"], info["pairing"]
    )
    assert info["rates"] == pytest.approx(expected)
    assert reward == info["sum_rate"] == pytest.approx(expected.sum())
    by_rank = np.argsort(-abs(h))[np.argsort(np.argsort(-abs(g)))]
    assert (info["pairing"] == (by_rank if "SF" in name else np.arange(20))).all()


@pytest.mark.parametrize(
    ("action", "alpha", "beta"),
    [
        ([0, 0, 0, 0], [0.5, 0.5], [0.5, 0.5]),
        ([-1, -0.5, 1, 0], [0, 0.25], [2 / 3, 1 / 3]),
        ([-7, 9, -1, -1], [0, 1], [0, 0]),
        (np.int8([-128, 1, -1, -1]), [0, 1], [0, 0]),  # whose absolute value is -128
    ],
)
def test_actions_become_shares(action, alpha, beta):
    info = play("RelayAF-v0", [1, 2], [2, 1], action)
    assert (info["alpha"], info["beta"]) == (pytest.approx(alpha), pytest.approx(beta))


def test_priorities_skip_what_does_not_fit_and_never_fund_minus_one():
    info = play("RelayAFLocalCSI-v0", [1, 1, 1, 1], [0.01, 1, 1, 1], [1, -1, -0.9, 0], delta=0.5)
    assert (info["rates"] > 0).tolist() == [False, False, True, True]


def test_an_observation_means_the_same_at_every_size():
    for n, snr_db in ((2, 10), (20, 20)):
        env = gym.make("RelayAF-v0", n_subchannels=n, snr_db=snr_db)
        observation, _ = env.reset(options={"g": np.full(n, 2.0), "h": np.full(n, 2j)})
        assert observation == pytest.approx(1, abs=1e-6)


def test_an_snr_range_is_drawn_for_each_realization():
    env = gym.make("RelayAF-v0", snr_db=(0, 40), n_subchannels=500, episode_length=100)
    env.reset(seed=0)
    snrs = [10 * np.log10(1000 * np.mean(10 ** env.step(np.zeros(1000))[0])) for _ in range(99)]
    assert -1 < min(snrs) < 3
    assert 37 < max(snrs) < 41


@every_id
@pytest.mark.parametrize("h", [[0, 1, 2], [0, 0, 0], [1e-200, 1e40, 1]])
def test_dead_and_extreme_subchannels_are_ordinary(name, h):
    keywords = own_keywords(
        name, allocation={"csi_error": 0.1}, selection={"source": "waterfilling"}
    )
    env = gym.make(name, n_subchannels=3, **keywords)
    for hops in ({"g": [1, 0, 1], "h": h}, {"g": h, "h": [1, 0, 1]}):
        assert env.reset(options=as_options(name, **hops))[0] in env.observation_space
        info = env.step(np.zeros(env.action_space.shape))[4]
        assert all(np.isfinite(values).all() for values in info.values())


def test_a_dead_hop_has_a_delta():
    assert 0 < Scenario(csi="local", channel=("rayleigh", Rayleigh(variance=0))).delta_value < 1


@pytest.mark.parametrize(
    ("name", "keywords", "message"),
    [
        (IDS[0], {"snr": 3}, "no keyword 'snr'.*did you mean snr_db"),
        (IDS[0], {"n_subchannels": 0}, "n_subchannels must be an integer from 1"),
        (IDS[0], {"n_subchannels": 2.5}, "n_subchannels"),
        (IDS[0], {"n_subchannels": 10**9}, "n_subchannels.*65,536"),
        (IDS[0], {"tau": 0}, "tau must be"),
        (IDS[0], {"snr_db": np.nan}, "snr_db must be a finite"),
        (IDS[0], {"snr_db": (9, 1)}, r"\(low, high\)"),
        (IDS[0], {"delta": 0.5}, "delta applies to local CSI only"),
        (IDS[0], {"csi_error": 2}, "csi_error"),
        (IDS[0], {"channel": "raleigh"}, "channel='raleigh'.*rayleigh"),
        (IDS[0], {"channel": "rician:k=3"}, "no keyword 'k'.*k_factor"),
        (IDS[0], {"channel": Rayleigh(variance=[1, 2]), "n_subchannels": 3}, "channel has 2"),
        (IDS[0], {"channel": "tdl-a:doppler_hz=9", "episode_length": 10**8}, "limit"),
        (IDS[1], {"delta": 1}, r"delta.*\(0, 1\)"),
        (IDS[1], {"source": "wf"}, "source.*waterfilling"),
        (IDS[1], {"csi_error": 0.1}, "csi_error applies to global CSI only"),
        (IDS[1], {"relaying": "df"}, "relaying='df' does not apply to local CSI"),
        (IDS[6], {"relaying": "dsf"}, "relaying='dsf' does not apply to the source task"),
        (IDS[3], {"csi_delay": 1}, "csi_delay applies to global CSI only"),
    ],
)
def test_a_bad_keyword_is_named(name, keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        gym.make(name, **keywords)


@pytest.mark.parametrize("action", [[0, np.nan], [np.inf, 0], [0], [[0, 0]], ["a", "b"], [1j, 0]])
def test_a_bad_action_is_refused(action):
    with pytest.raises(ValueError, match="action must"):
        play("RelayAF-v0", [1], [1], action)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"g": [1, 1]}, "both g and h"),
        ({"g": [1, 1], "h": [1]}, "same shape"),
        ({"g": [1], "h": [1]}, "n_subchannels = 2"),
        ({"g": [1, 1], "h": [1, np.nan]}, r"h must be finite.*\[1\]"),
    ],
)
def test_a_bad_first_realization_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        gym.make("RelayAF-v0", n_subchannels=2).reset(options=options)
