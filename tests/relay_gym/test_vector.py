import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import DummyVecEnv

from agents import RelayVecEnv
from relay_gym.envs.vector import RelayVectorEnv
from tests.helpers import IDS, Script, as_options, own_keywords, rayleigh


@pytest.mark.parametrize("name", IDS)
@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize("length", [1, 3])
def test_native_matches_sync(name, mode, length):
    keywords = {"channel": (Script(1), Script(2)), "n_subchannels": 4, "episode_length": length}
    keywords |= own_keywords(
        name, allocation={"csi_delay": 1}, selection={"delta": 0.6}, battery={"harvest": "constant"}
    )
    native = gym.make_vec(name, 3, autoreset_mode=mode, **keywords)
    sync = gym.make_vec(name, 3, "sync", {"autoreset_mode": mode}, **keywords)
    assert isinstance(native, RelayVectorEnv)
    assert (native.observation_space, native.action_space) == (
        sync.observation_space,
        sync.action_space,
    )

    def agree(call):
        ours, theirs = call(native), call(sync)
        assert data_equivalence(ours, theirs)
        return ours

    g, h = rayleigh(4)
    agree(lambda env: env.reset(seed=0, options=as_options(name, g, h)))
    native.action_space.seed(0)
    for step in range(10):
        actions = native.action_space.sample()
        ended = agree(lambda env, actions=actions: env.step(actions))[2]
        mask = ended & (mode is AutoresetMode.DISABLED)
        mask[1] |= step == 1  # puts the episodes out of step
        if mask.any():
            agree(lambda env, mask=mask: env.reset(options={"reset_mask": mask}))


def test_next_step_is_the_default_and_spends_every_other_step_on_a_reset():
    env = gym.make_vec("RelayAF-v0", 2)
    env.reset(seed=0)
    assert [env.step(np.zeros((2, 40)))[1].all() for _ in range(4)] == [True, False, True, False]


def test_environments_have_their_own_seeded_channels():
    env = gym.make_vec("RelayAF-v0", 8, episode_length=2)
    first = env.reset(seed=3)[0]
    assert len(np.unique(first[:, 0])) == 8
    assert (env.step(np.zeros((8, 40)))[0] != first).any(axis=1).all()
    assert (env.reset(seed=3)[0] == first).all()
    assert (env.reset(seed=list(range(8)))[0] == env.reset(seed=list(range(8)))[0]).all()


def test_misuse_is_refused():
    env = gym.make_vec("RelayAF-v0", 2, autoreset_mode="DISABLED")
    env.reset()
    env.step(np.zeros((2, 40)))
    with pytest.raises(gym.error.ResetNeeded, match="reset_mask"):
        env.step(np.zeros((2, 40)))
    with pytest.raises(ValueError, match="limit"):
        gym.make_vec("RelayAF-v0", 10**6, n_subchannels=3300)
    with pytest.raises(ValueError, match="autoreset_mode"):
        gym.make_vec("RelayAF-v0", 2, autoreset_mode="never")


@pytest.mark.parametrize("mode", ["vector_entry_point", "async"])
def test_vector_wrappers_report_the_reward(mode):
    options = {"context": "spawn"} if mode == "async" else {}
    env = gym.make_vec("relay_gym:RelayASF-v0", 2, mode, options)
    for wrapper in (
        "RecordEpisodeStatistics",
        "ClipAction",
        "NormalizeObservation",
        "NormalizeReward",
    ):
        env = getattr(wrappers.vector, wrapper)(env)
    env.reset(seed=0)
    info = [env.step(np.zeros((2, 40), np.float32))[4] for _ in range(3)][-1]
    env.close()
    assert (info["episode"]["r"] == info["sum_rate"]).all()


def test_wrappers_that_take_info_apart_work_with_same_step():
    env = gym.make_vec("RelayAF-v0", 2, autoreset_mode="SAME_STEP")
    env = wrappers.vector.DictInfoToList(env)
    observations, _ = env.reset(seed=0)
    _, rewards, _, _, infos = env.step(np.zeros((2, 40)))
    assert infos[1]["final_info"]["sum_rate"] == rewards[1]
    assert (infos[1]["final_obs"] == observations[1]).all()


@pytest.mark.parametrize("name", IDS)
def test_single_wrappers_report_the_reward(name):
    env = gym.make(name, episode_length=3)
    env = wrappers.RescaleAction(
        wrappers.RecordEpisodeStatistics(env), np.float32(0), np.float32(1)
    )
    for wrapper in ("ClipAction", "NormalizeObservation", "NormalizeReward", "FlattenObservation"):
        env = getattr(wrappers, wrapper)(env)
    env = wrappers.Autoreset(wrappers.FrameStackObservation(wrappers.TimeLimit(env, 9), 2))
    env.reset(seed=0)
    infos = [env.step(np.full(env.action_space.shape, 0.5, np.float32))[4] for _ in range(3)]
    assert infos[-1]["episode"]["r"] == pytest.approx(sum(info["sum_rate"] for info in infos))


def test_an_assigned_generator_replaces_a_list_of_seeds():
    env = gym.make_vec("RelayAF-v0", 2)
    expected = env.reset(seed=5)[0]
    env.reset(seed=[1, 2])
    env.np_random = np.random.default_rng(5)
    assert (env.reset()[0] == expected).all()


def test_wrapper_attributes_are_reached_as_in_a_dummy_vec_env():
    for env in (RelayVecEnv("RelayAF-v0", 2), DummyVecEnv([lambda: gym.make("RelayAF-v0")] * 2)):
        env.env_method("set_wrapper_attr", name="snr_db", value=3, force=False)
        assert env.env_method("get_wrapper_attr", "snr_db") == [3, 3]
        assert env.env_method("get_wrapper_attr", name="tau", indices=1) == [1]
        assert env.env_method("has_wrapper_attr", "snr") == [False, False]
