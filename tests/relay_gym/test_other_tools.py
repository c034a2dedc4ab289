"""What other people's tools do to an environment."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv

from agents import RelayVecEnv
from relay_gym import TDL, Rayleigh, Rician, Scenario
from tests.helpers import IDS, Script

STILL = {"channel": Script(), "episode_length": 2}


def first_gain(observation):
    return np.ravel(observation)[0]


@pytest.mark.parametrize(
    "assign",
    [
        lambda env, louder: setattr(env.unwrapped, "scenario", louder),
        lambda env, louder: env.set_wrapper_attr("scenario", louder),
        lambda env, _: env.set_wrapper_attr("snr_db", 30),
    ],
)
def test_a_new_scenario_takes_effect_at_the_next_reset(assign):
    env, unchanged = gym.make("RelayAF-v0", **STILL), gym.make("RelayAF-v0", **STILL)
    before, _ = env.reset(), unchanged.reset()
    assign(env, Scenario(snr_db=30, **STILL))
    assert data_equivalence(env.step(np.zeros(40)), unchanged.step(np.zeros(40)))
    assert env.reset()[0] == pytest.approx(before[0] + 1, abs=1e-5)


@pytest.mark.parametrize("kind", ["native", "stable"])
@pytest.mark.parametrize("by_method", [False, True])
def test_vector_environments_take_it_at_their_own_reset(kind, by_method):
    env = gym.make_vec("RelayAF-v0", 2, autoreset_mode="SameStep", **STILL)
    env = RelayVecEnv(env) if kind == "stable" else env
    before = first_gain(env.reset()[0])
    louder = dataclasses.replace(env.scenario, snr_db=30)
    env.set_attr("scenario", louder) if by_method else setattr(env, "scenario", louder)
    env.step(np.zeros((2, 40)))
    assert first_gain(env.step(np.zeros((2, 40)))[0]) == pytest.approx(before + 1, abs=1e-5)


@pytest.mark.parametrize("other", [{"n_subchannels": 3}, {"csi": "local"}, {"task": "source"}])
def test_a_scenario_with_other_spaces_is_refused(other):
    single = gym.make("RelayAF-v0").unwrapped
    for env in (single, gym.make_vec("RelayAF-v0", 2), RelayVecEnv(single)):
        with pytest.raises(ValueError, match="other spaces"):
            env.scenario = Scenario(**other)


def test_the_step_just_taken_stays_on_show_across_an_automatic_reset():
    env = DummyVecEnv([lambda: gym.make("RelayAF-v0", render_mode="ansi")])
    env.reset()
    (info,) = env.step(np.zeros((1, 40)))[3]
    assert f"{info['sum_rate']:.3f}" in env.envs[0].render()
    env.envs[0].reset(seed=0)
    assert "waiting" in env.envs[0].render()


def test_the_vec_env_renders_the_step_just_taken():
    env = RelayVecEnv(gym.make("RelayAF-v0", render_mode="rgb_array"))
    env.reset()
    before = env.render()
    env.step(np.zeros((1, 40)))
    assert (env.render() != before).any()


def test_torchrl_finds_pythons_words_for_an_unknown_keyword():
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        gym.make("RelayAF-v0", frameskip=1, from_pixels=False)


@pytest.mark.parametrize("name", IDS)
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_a_list_of_seeds_and_a_step_limit_work_as_in_sync(name, mode):
    keywords = {"episode_length": 5, "max_episode_steps": 3, "n_subchannels": 4}
    native = gym.make_vec(name, 3, autoreset_mode=mode, **keywords)
    sync = gym.make_vec(name, 3, "sync", {"autoreset_mode": mode}, **keywords)
    assert data_equivalence(native.reset(seed=[7, 1, 7]), sync.reset(seed=[7, 1, 7]), exact=True)
    for step in range(8):
        actions = native.action_space.sample()
        result = native.step(actions)
        assert data_equivalence(result, sync.step(actions))
        assert step > 2 or result[3].all() == (step == 2)
    assert data_equivalence(native.reset(seed=[None, 2, None]), sync.reset(seed=[None, 2, None]))
    with pytest.raises(ValueError, match="one seed per copy"):
        native.reset(seed=[1])


def test_the_vec_env_takes_its_size_and_limit_from_an_environment():
    source = gym.make_vec("RelayAF-v0", 64, episode_length=9, max_episode_steps=2)
    env = RelayVecEnv(source)
    assert (env.num_envs, RelayVecEnv(source, 1).num_envs) == (64, 1)
    env.reset()
    steps = [env.step(np.zeros((64, 40))) for _ in range(2)]
    last = steps[1][3][5]
    assert (last["TimeLimit.truncated"], last["episode"]["l"]) == (True, 2)
    assert last["episode"]["r"] == pytest.approx(steps[0][1][5] + steps[1][1][5])


def test_stable_baselines3_logs_episode_returns():
    model = PPO("MlpPolicy", RelayVecEnv("RelayAF-v0", 8), n_steps=8).learn(64)
    assert 5 < np.mean([episode["r"] for episode in model.ep_info_buffer]) < 20


def test_gymnasium_counts_returns_under_same_step():
    env = gym.make_vec("RelayAF-v0", 2, autoreset_mode="SameStep")
    env = gym.wrappers.vector.RecordEpisodeStatistics(env)
    env.reset(seed=0)
    _, rewards, _, _, info = [env.step(np.zeros((2, 40))) for _ in range(2)][-1]
    assert info["episode"]["r"] == pytest.approx(rewards)


@pytest.mark.parametrize("channel", [TDL("c"), (Rician(k_factor=2), Rayleigh(variance=[1, 2]))])
def test_a_spec_survives_json(channel):
    env = gym.make("RelayAFLocalCSI-v0", channel=channel, snr_db=(0, 9))
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert again.unwrapped.scenario == env.unwrapped.scenario


def test_a_users_subclass_does_not_come_back_as_its_parent():
    class Louder(Rayleigh):
        pass

    with pytest.raises(ValueError, match="Louder is not rebuilt"):
        gym.make(EnvSpec.from_json(gym.make("RelayAF-v0", channel=Louder()).spec.to_json()))
