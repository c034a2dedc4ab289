import gymnasium as gym
import numpy as np
import pytest

from tests.helpers import IDS


def test_text_shows_the_step_just_taken():
    env = gym.make("RelayASF-v0", render_mode="ansi", n_subchannels=2, episode_length=3)
    env.reset(options={"g": [0, 2], "h": [2, 1]})
    reward = env.step(np.array([1, -1, 1, -1]))[1]
    title, _, strong, weak = env.render().splitlines()
    assert f"{reward:.3f}" in title
    assert strong.split() == ["1", "0", "20.0", "20.0", "100.0%", "100.0%", f"{reward:.3f}"]
    assert weak.split()[:3] == ["0", "1", "dead"]


@pytest.mark.parametrize(("name", "n"), list(zip(IDS, (1, 4, 20, 256) * 3 + (1, 20), strict=True)))
def test_frames_have_one_size_and_follow_the_action(name, n):
    env = gym.make(name, render_mode="rgb_array", n_subchannels=n)
    env.reset(seed=0)
    before = env.render()
    env.step(np.zeros(env.action_space.shape))
    assert before.shape == env.render().shape == (640, 800, 3)
    assert (before != env.render()).any()


def test_the_vector_environment_renders_each_copy():
    env = gym.make_vec("RelayAF-v0", 2, render_mode="ansi", autoreset_mode="SameStep")
    env.reset(seed=0)
    rewards = env.step(np.zeros((2, 40)))[1]
    assert all(f"{reward:.3f}" in text for reward, text in zip(rewards, env.render(), strict=True))


def test_record_video(tmp_path):
    env = gym.make("RelayAF-v0", render_mode="rgb_array", episode_length=2)
    env = gym.wrappers.RecordVideo(env, str(tmp_path / "video"), disable_logger=True)
    env.reset(seed=0)
    for _ in range(2):
        env.step(env.action_space.sample())
    env.close()
    assert next(tmp_path.glob("video/*.mp4")).stat().st_size > 5000
