import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from agents import RelayVecEnv
from relay_gym import Scenario
from tests.helpers import link_rates, rayleigh

NAME = "RelayAFBattery-v0"


def harvests(env, steps, seed=0):
    env.reset(seed=seed)
    return np.array([env.step(env.action_space.sample())[4]["harvest"] for _ in range(steps)])


def test_the_defaults():
    scenario = gym.make(NAME).unwrapped.scenario
    assert scenario == Scenario(task="battery")
    assert (scenario.episode_length, scenario.battery, scenario.initial_charge) == (64, 8, 0.5)
    assert Scenario(task="battery", episode_length=1).episode_length == 1


def test_an_episode_worked_by_hand():
    env = gym.make(NAME, n_subchannels=2, episode_length=2, battery=5, initial_charge=0.8)
    g, h = rayleigh(2, 2)
    observation, _ = env.reset(options={"g": g, "h": h, "harvest": [[9, 0.5], [0, 1]]})
    assert observation[4:].tolist() == [4, 4, 0, 0, 2]
    # The source draws on half its level. The relay draws on all, and its weights spend a quarter.
    observation, reward, ended, _, info = env.step(np.array([0, 0, -0.5, -1, 0, 1]))
    assert (info["alpha"].tolist(), info["beta"].tolist(), ended) == ([1, 1], [1, 0], False)
    assert (
        observation[4:].tolist() == [*info["battery"], *info["harvest"], 1] == [5, 3.5, 9, 0.5, 1]
    )
    assert observation[:2] == pytest.approx(np.log10(25 * abs(g[1]) ** 2), abs=1e-6)
    expected = link_rates(
        env.unwrapped.scenario, g[0], h[0], info["alpha"], info["beta"], info["pairing"]
    )
    assert reward == pytest.approx(expected.sum())
    observation, _, ended, _, _ = env.step(np.ones(6))
    assert (observation[4:].tolist(), ended) == (pytest.approx([0, 1, 0, 1, 0]), True)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(np.ones(6))


@given(
    actions=arrays(float, (12, 8), elements=st.floats(-1.5, 1.5)),
    name=st.sampled_from([NAME, "RelayASFBattery-v0"]),
    battery=st.floats(1e-3, 30),
    charge=st.floats(0, 1),
    harvest=st.sampled_from(["bursty", "exponential", "constant", "none"]),
)
def test_no_action_sequence_spends_energy_that_it_does_not_have(
    actions, name, battery, charge, harvest
):
    keywords = {"battery": battery, "initial_charge": charge, "harvest": harvest}
    env = gym.make(name, n_subchannels=3, episode_length=12, **keywords)
    env.reset(seed=0)
    level = np.full(2, battery * charge)
    for action in actions:
        observation, _, _, _, info = env.step(action)
        spent = np.array([info["alpha"].sum(), info["beta"].sum()])
        assert min(info["alpha"].min(), info["beta"].min()) >= 0
        assert (spent <= level + 1e-12).all()
        level = np.minimum(battery, level - spent + info["harvest"])
        assert info["battery"] == pytest.approx(level, abs=1e-12)
        assert observation in env.observation_space


@pytest.mark.parametrize(
    ("harvest", "mean", "variance"),
    [("bursty", 1, 3), ("exponential", 1, 1), ("constant", 1, 0), ("none", 0, 0)],
)
def test_harvest_models(harvest, mean, variance):
    drawn = harvests(gym.make(NAME, harvest=harvest, episode_length=4000, n_subchannels=1), 4000)
    assert (drawn.mean(), drawn.var()) == pytest.approx((mean, variance), rel=0.07)
    assert not variance or abs(np.corrcoef(drawn.T)[0, 1]) < 0.05


def test_a_trace_is_scaled_and_played_in_order_from_a_random_row():
    env = gym.make(NAME, harvest=np.c_[np.arange(21), 7 * np.ones(21)], episode_length=4)
    episodes = np.array([harvests(env, 4, seed) for seed in range(8)])
    assert np.diff(episodes[..., 0]) == pytest.approx(0.1)
    assert episodes[..., 1] == pytest.approx(1)
    assert len(set(episodes[:, 0, 0])) > 3


def test_every_kind_of_environment_takes_whole_episodes():
    keywords, (g, h) = {"n_subchannels": 2, "episode_length": 3}, rayleigh(2, 3, 2)
    energy = abs(rayleigh(2, 3, 2, seed=1)[0])
    each = [{"g": g[row], "h": h[row], "harvest": energy[row]} for row in range(2)]
    single, vector = gym.make(NAME, **keywords), gym.make_vec(NAME, 2, **keywords)
    stable, late = RelayVecEnv(vector), gym.make_vec(NAME, 2, **keywords)
    single.reset(options=each[1])
    vector.reset(options={"g": g, "h": h, "harvest": energy})
    stable.set_options(each)
    stable.reset()
    late.reset(seed=0)
    late.step(np.zeros((2, 6)))
    late.reset(options={**each[1], "reset_mask": np.array([False, True])})
    for _ in range(3):
        expected = single.step(np.zeros(6))[1]
        assert [
            env.step(np.zeros((2, 6)))[1][1] for env in (vector, stable, late)
        ] == pytest.approx([expected] * 3)
    assert (single.reset(seed=4)[0] == gym.make(NAME, **keywords).reset(seed=4)[0]).all()


def test_the_picture_shows_the_levels():
    env = gym.make(NAME, render_mode="ansi", harvest="none")
    env.reset(seed=0)
    env.step(np.r_[np.zeros(40), 0, -1])
    assert env.render().splitlines()[1:3] == ["source level: 2.000 of 8", "relay level: 4.000 of 8"]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"battery": 0}, "battery must be"),
        ({"battery": -1}, "battery must be"),
        ({"initial_charge": 1.1}, "initial_charge must be"),
        ({"harvest": [1, -1]}, r"not negative, got -1.0 at index \[1\]"),
        ({"harvest": [1, np.nan]}, "no NaN"),
        ({"harvest": [[0, 1], [0, 2]]}, "all zeros"),
        ({"harvest": np.ones((4, 3))}, "one column"),
        ({"harvest": []}, "one column"),
        ({"harvest": "burst"}, "did you mean bursty"),
        ({"harvest": "missing.csv"}, "does not exist"),
        ({"csi_error": 0.1}, "csi_error applies to global CSI only"),
        ({"csi": "local"}, "implies csi='global'"),
        ({"task": "paper", "harvest": np.ones(3)}, "harvest applies to the battery task only"),
    ],
)
def test_a_bad_keyword_is_named(keywords, message):
    with pytest.raises((ValueError, FileNotFoundError), match=message):
        gym.make(NAME, **keywords)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"g": np.ones((2, 2))}, r"g must have shape \(3, 2\)"),
        ({"h": np.ones(2)}, r"h must have shape \(3, 2\)"),
        ({"harvest": np.ones(3)}, r"harvest must have shape \(3, 2\)"),
        ({"harvest": -np.ones((3, 2))}, "not negative"),
        ({"level": 1}, "may hold harvest"),
    ],
)
def test_episode_arrays_of_the_wrong_shape_are_refused(change, message):
    options = dict.fromkeys(["g", "h", "harvest"], np.ones((3, 2))) | change
    with pytest.raises(ValueError, match=message):
        gym.make(NAME, n_subchannels=2, episode_length=3).reset(options=options)


def test_a_doubtful_trace_file_names_the_option_that_settles_it(tmp_path):
    (path := tmp_path / "sun.csv").write_text("source;relay\n1.234;2.345\n3.456;1.111\n")
    with pytest.raises(ValueError, match=r"sun\.csv: .*thousands separator; .*decimal="):
        Scenario(task="battery", harvest=path)
