"""The compiled stages against NumPy's."""

import pickle

import gymnasium as gym
import numba
import numpy as np
import pytest

from relay_gym.compiled import elementary
from relay_gym.compiled.ranking import falling_order
from relay_gym.envs import episodes
from tests.helpers import IDS, as_options, rayleigh


@pytest.mark.parametrize(
    ("ours", "numpys", "most", "error"),
    [
        (elementary.log1p, np.log1p, 1e200, 1e-15),
        (elementary.expm1, np.expm1, 700, 1e-15),
        (elementary.short_log, np.log, 1e30, 3e-9),
    ],
)
def test_elementary_functions(ours, numpys, most, error):
    values = np.r_[np.geomspace(1e-30, most, 20_000), np.linspace(1e-3, 5, 5000)]
    found = numba.vectorize(lambda x: ours(x))(values)
    assert abs(found - numpys(values)) / np.maximum(abs(numpys(values)), 1e-300) == pytest.approx(
        0, abs=error
    )


@pytest.mark.parametrize("shape", [(1, 1), (130, 2, 7), (3, 200)])
@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_ranking_is_a_stable_sort(shape, kind):
    choices = np.array([-np.inf, -2.5, -1, -1e-40, -0.0, 0, 1e-40, 1, 3, np.inf], kind)
    values = np.random.default_rng(0).choice(choices, shape)
    assert (falling_order(values) == np.argsort(-values, kind="stable")).all()


@pytest.mark.parametrize("name", IDS)
@pytest.mark.parametrize("own", [{}, {"tau": 2, "snr_db": (-20, 60), "episode_length": 2}])
def test_seeded_steps_are_numpys_to_rounding(name, own, monkeypatch):
    compiled = gym.make_vec(name, 70, autoreset_mode="SameStep", **own)
    monkeypatch.setattr(episodes, "_COMPILED_FROM", np.inf)
    plain = gym.make_vec(name, 70, autoreset_mode="SameStep", **own)
    assert (compiled._episodes.task.compiled, plain._episodes.task.compiled) == (True, False)
    g, h = rayleigh(70, 20)
    g[0, :3], h[1], g[2], h[3, 4], g[4] = 0, 0, 1, 1e40, 1e-30
    for options in (None, as_options(name, g, h)):
        ours, theirs = (env.reset(seed=1, options=options)[0] for env in (compiled, plain))
        assert ours == pytest.approx(theirs, abs=1e-5)
        for step in range(3):
            actions = np.random.default_rng(step).uniform(-1.2, 1.2, plain.action_space.shape)
            ours, theirs = (env.step(actions.astype(np.float32)) for env in (compiled, plain))
            assert ours[0] == pytest.approx(theirs[0], abs=1e-5)
            info, expected = (each[4].get("final_info", each[4]) for each in (ours, theirs))
            for key, values in expected.items():
                assert np.allclose(info[key], values, rtol=1e-5, atol=0), key


def test_a_compiled_environment_can_be_copied_in_mid_episode():
    env = gym.make_vec("RelayASFBattery-v0", 70)
    env.reset(seed=0)
    twin, actions = pickle.loads(pickle.dumps(env)), env.action_space.sample()
    assert (env.step(actions)[0] == twin.step(actions)[0]).all()


@pytest.mark.parametrize("name", IDS[12:])
def test_a_direct_link_is_compiled_alike(name):
    env = gym.make_vec(name, 70, direct_db=-3)
    env.reset(seed=0)
    links, actions = env._episodes.links, env.action_space.sample()
    plain, info = env.scenario.task_model, env.step(actions)[4]
    for key, values in (
        plain.deliver(links, None, plain.decode(links, None, actions)).info().items()
    ):
        assert info[key] == pytest.approx(values), key


def test_extreme_gains_are_observed_at_the_limits_exactly():
    g, h = np.zeros((70, 20)), np.full((70, 20), 1e40)
    observations, _ = gym.make_vec("RelayAF-v0", 70).reset(options={"g": g, "h": h})
    assert (observations == np.repeat([-15, 15], 20)).all()  # a gain of 0 reads back as 0


def test_a_large_batch_may_draw_an_odd_number_of_gains():
    keywords = {"n_subchannels": 23, "direct_db": 0}
    many, one = (gym.make_vec("RelayAFNetwork-v0", count, **keywords) for count in (17, 1))
    assert many.reset(seed=0)[0][0] == pytest.approx(one.reset(seed=0)[0][0], abs=1e-5)
