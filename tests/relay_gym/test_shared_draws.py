import gymnasium as gym
import numpy as np
import pytest

from agents import RelayVecEnv
from relay_gym import Scenario
from tests.helpers import IDS, rayleigh

MORE = [
    ("RelayASF-v0", {"csi_error": 0.3, "csi_delay": 1, "snr_db": (0, 30), "episode_length": 2}),
    ("RelayAFBattery-v0", {"channel": "tdl-a:doppler_hz=30", "harvest": np.arange(9)}),
    ("RelayAF-v0", {"episode_length": 3, "max_episode_steps": 2, "n_subchannels": 200}),
]


@pytest.mark.parametrize("mode", ["NEXT_STEP", "SAME_STEP"])
@pytest.mark.parametrize("seeds", [(3, 3), ([1, 1, 1, 2, 2, 2], [1, 2])], ids=["one seed", "list"])
@pytest.mark.parametrize(("name", "keywords"), [(name, {}) for name in IDS] + MORE, ids=str)
def test_a_group_draws_what_one_copy_would_and_groups_differ(name, keywords, seeds, mode):
    keywords = {"autoreset_mode": mode, "episode_length": 3} | keywords
    grouped, plain = (
        gym.make_vec(name, 6, group_size=3, **keywords),
        gym.make_vec(name, 2, **keywords),
    )
    ours, theirs = grouped.reset(seed=seeds[0])[:1], plain.reset(seed=seeds[1])[:1]
    for _ in range(8):
        for mine, expected in zip(ours, theirs, strict=True):
            assert mine == pytest.approx(expected.repeat(3, axis=0), rel=1e-5, abs=1e-5)
        assert (ours[0][0] != ours[0][3]).any()
        action = plain.action_space.sample()
        ours, theirs = grouped.step(action.repeat(3, axis=0))[:4], plain.step(action)[:4]


def test_each_copy_has_its_own_actions_and_levels():
    env = gym.make_vec("RelayAFBattery-v0", 2, group_size=2, harvest="exponential")
    env.reset(seed=0)
    seen, rewards, *_, info = env.step(env.action_space.sample())
    assert (seen[0] != seen[1]).nonzero()[0].tolist() == [40, 41]
    assert rewards[0] != rewards[1]
    assert (info["harvest"][0] == info["harvest"][1]).all()


def test_a_size_of_one_is_the_released_stream_and_stable_baselines_has_groups_too():
    expected = gym.make_vec("RelayAF-v0", 2).reset(seed=5)[0]
    assert (gym.make_vec("RelayAF-v0", 2, group_size=1).reset(seed=5)[0] == expected).all()
    given = gym.make_vec("RelayAF-v0", 4, group_size=2)
    for env in (RelayVecEnv(Scenario(), 4, seed=5, group_size=2), RelayVecEnv(given, seed=5)):
        assert (env.reset() == expected.repeat(2, axis=0)).all()
        seen = env.step(np.zeros((4, 40)))[0]
        assert (seen[::2] == seen[1::2]).all()


def test_what_would_split_a_group_is_refused_by_name():
    with pytest.raises(ValueError, match=r"num_envs \(5\) must be a multiple of group_size"):
        gym.make_vec("RelayAF-v0", 5, group_size=2)
    with pytest.raises(ValueError, match="group_size must be an integer"):
        RelayVecEnv("RelayAF-v0", 4, group_size=0)
    env, (g, h) = gym.make_vec("RelayAF-v0", 4, group_size=2), rayleigh(4, 20)
    before = env.reset(seed=0)[0]
    for name, keywords in (
        ("seed", {"seed": [1, 2, 3, 3]}),
        ("seed", {"seed": [1, None, 3, 3]}),
        ("reset_mask", {"options": {"reset_mask": np.arange(4) < 3}}),
        ("options", {"options": {"g": g, "h": h}}),
    ):
        with pytest.raises(ValueError, match=f"{name} must be the same for all copies of a group"):
            env.reset(**keywords)
    given = {"g": g[[0, 0, 1, 1]], "h": h[0], "reset_mask": np.arange(4) > 1}
    after = env.reset(options=given | {"h": h[[0] * 4]})[0]
    assert (after[:2] == before[:2]).all()
    assert after[2:, :20] == pytest.approx(np.log10(2.5 * abs(g[[1, 1]]) ** 2), abs=1e-5)
