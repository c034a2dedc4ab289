import pickle

import gymnasium as gym
import numpy as np
import pytest
import supersuit
from pettingzoo.test import parallel_api_test, parallel_seed_test
from pettingzoo.test.state_test import test_parallel_env as check_state

from relay_gym import parallel_env
from relay_gym.env import RelayEnv
from tests.helpers import IDS

SERVED = [name for name in IDS if "Local" not in name and "Source" not in name]


@pytest.mark.parametrize("name", SERVED)
def test_pettingzoos_own_tests_pass(name):
    parallel_api_test(parallel_env(name), num_cycles=100)
    parallel_seed_test(lambda: parallel_env(name, episode_length=3))
    check_state(parallel_env(name))


@pytest.mark.parametrize("name", SERVED)
def test_it_is_a_view_of_the_single_environment(name):
    keywords = {"n_subchannels": 3, "episode_length": 2}
    team, single = parallel_env(name, **keywords), gym.make(name, **keywords)
    team.reset(seed=1)
    assert (team.state() == single.reset(seed=1)[0]).all()
    for last in (False, True):
        actions = {agent: team.action_space(agent).sample() for agent in team.agents}
        parts = [each[:3] for each in actions.values()] + [each[3:] for each in actions.values()]
        observation, reward, *_ = single.step(np.concatenate(parts))
        _, rewards, ended, _, _ = team.step(actions)
        assert (set(rewards.values()), set(ended.values())) == ({reward}, {last})
        assert (team.state() == observation).all()
    assert not team.agents


def test_each_node_observes_what_the_manual_says():
    env = parallel_env("RelayAFBattery-v0", n_subchannels=2, harvest="exponential")
    env.reset(seed=0)
    seen = env.step({agent: env.action_space(agent).sample() for agent in env.agents})[0]
    assert (seen["source"] == env.state()[[0, 1, 4, 6, 8]]).all()
    assert (seen["relay"] == env.state()[[0, 1, 2, 3, 5, 7, 8]]).all()
    env = parallel_env("RelayAFNetwork-v0", n_subchannels=1, n_relays=2, direct_db=0)
    seen = env.reset(seed=0)[0]
    for agent, entries in {"source": [0, 1, 4], "relay_0": [0, 2], "relay_1": [1, 3]}.items():
        assert (seen[agent] == env.state()[entries]).all()


def test_mistakes_are_named():
    for name in set(IDS) - set(SERVED):
        with pytest.raises(ValueError, match="only one node decides"):
            parallel_env(name)
    env = parallel_env("relay_gym:RelayAF-v0", n_subchannels=2)
    with pytest.raises(gym.error.ResetNeeded):
        env.step({})
    with pytest.raises(ValueError, match="options must hold"):
        env.reset(options={"G": 1})
    env.reset()
    with pytest.raises(ValueError, match="one for each of source, relay"):
        env.step({"source": [0, 0]})
    with pytest.raises(ValueError, match=r"action of relay must have shape \(2,\), got \(\)"):
        env.step({"source": [0, 0], "relay": 0})


def test_rllibs_config_dict_is_honoured():
    env = RelayEnv({"task": "network", "n_relays": 2, "render_mode": "ansi"})
    assert (env.action_space.shape, env.render_mode) == ((60,), "ansi")
    with pytest.raises(TypeError, match="no keyword 'snr'"):
        RelayEnv({"snr": 3})
    with pytest.raises(TypeError, match="tau is given twice"):
        RelayEnv({"tau": 3}, tau=2)


def test_a_keyword_and_the_generator_can_be_assigned():
    env = parallel_env("RelayAF-v0")
    before = env.reset(seed=0)[0]["relay"]
    env.snr_db, env.np_random = 0, np.random.default_rng(0)
    assert env.reset()[0]["relay"] == pytest.approx(before - 2, abs=1e-5)


def test_a_step_limit_truncates_also_under_frame_skip():
    env = supersuit.frame_skip_v0(parallel_env("RelayAFBattery-v0", max_episode_steps=4), 2)
    env.reset(seed=0)
    flags = [env.step(dict.fromkeys(env.agents, np.zeros(21)))[2:4] for _ in range(2)]
    assert [[each["relay"] for each in pair] for pair in flags] == [[False, False], [False, True]]
    assert not env.agents


@pytest.mark.parametrize("processes", [0, 2])
def test_supersuits_copies_differ_also_after_a_reset(processes):
    def observed():
        env = parallel_env("RelayAFNetwork-v0", n_relays=1, n_subchannels=3)
        env.reset(seed=0)
        nodes = supersuit.pettingzoo_env_to_vec_env_v1(env)
        copies = supersuit.concat_vec_envs_v1(nodes, 4, num_cpus=processes)
        try:
            return copies.reset()[0][::2, :3].copy()
        finally:
            copies.close()

    assert len(np.unique(first := observed())) == 12
    assert processes or (first == observed()).all()


def test_any_other_copy_draws_what_the_original_would():
    env = parallel_env("RelayAFNetwork-v0")
    env.reset(seed=0)
    copied = pickle.loads(pickle.dumps(env))
    assert (copied.reset()[0]["source"] == env.reset()[0]["source"]).all()
