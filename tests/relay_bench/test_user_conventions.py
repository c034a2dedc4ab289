"""How a user's policy is called, and how the user's environment is borrowed."""

import collections
import threading
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from sb3_contrib import TQC, CrossQ
from stable_baselines3 import SAC, TD3
from stable_baselines3.common import vec_env as sb3

from relay_bench import evaluate
from relay_bench.scoring.suites import SUITES
from tests.relay_bench.test_own_agents import (
    KEYWORDS,
    N,
    SelfSmoother,
    Smoother,
    T,
    by_hand,
    make,
    model_on,
    notes,
    scored,
    shifted,
    squash,
)


def strongest(observation):
    """On a batch it would run, and compare each row with the best of all rows."""
    return np.where(observation >= observation.max() - 0.3, 1.0, -1.0)


def copies(count, **keywords):
    env = gym.make_vec("RelayAF-v0", count, **keywords)
    return wrappers.vector.TransformObservation(env, lambda seen: seen + 0)


def test_a_method_of_a_torch_module_is_called_itself():
    class Net(torch.nn.Linear):
        def compute_action(self, observation, info=None, state=None):
            return -self(torch.as_tensor(observation)).tanh().detach().numpy()

    net = Net(2 * N, 2 * N)
    assert scored(net.compute_action, make()) == by_hand(net.compute_action, make())
    assert scored(net.forward, make()) == scored(net, make()) != scored(net.compute_action, make())


@pytest.mark.parametrize("length", [1, T])
@pytest.mark.parametrize("count", [0, 64])
def test_a_function_gets_one_observation_at_a_time(count, length):
    shapes, env = set(), gym.make("RelayAF-v0", episode_length=length)

    def rarely_off(observation):
        shapes.add(observation.shape)
        return -np.ones_like(observation) if observation.min() < -3 else strongest(observation)

    def in_a_loop(batch):
        return np.stack([rarely_off(row) for row in batch])

    in_a_loop.batched = True
    place = copies(count, episode_length=length) if count else env
    ours, theirs = (
        evaluate(*each, realizations=400).rows[1].mean_rate
        for each in ((rarely_off, place), (in_a_loop, env))
    )
    assert (ours, shapes) == (pytest.approx(theirs), {(40,)})


def test_in_a_vector_environment_a_function_and_its_memory_play_as_by_hand():
    assert scored(strongest, copies(8, **KEYWORDS)) == by_hand(strongest, make())
    varied = {"n_subchannels": N, "episode_length": T}
    expected = scored(Smoother(), gym.make("RelayAF-v0", **varied))
    assert scored(SelfSmoother(), copies(8, **varied)) == pytest.approx(expected)


@pytest.mark.parametrize("batched", [False, True])
def test_a_function_that_takes_only_batches_works_and_gets_several_rows_if_it_asks(batched):
    sizes = set()

    def policy(batch):
        action = np.tanh(batch[:, :])
        sizes.add(len(batch))
        return action

    policy.batched = batched
    for env in (make(), shifted(make()), copies(3, **KEYWORDS)):
        assert scored(policy, env) == by_hand(squash, env)
    assert sizes == ({1, 3} if batched else {1})
    assert scored(lambda batch: np.zeros((len(batch), 40))) == pytest.approx(scored("equal"))


def test_a_wrapper_and_a_policy_share_their_objects_during_and_after():
    class Telling(gym.ObservationWrapper):
        def __init__(self, env, board):
            super().__init__(env)
            self.board, self.rng = board, np.random.default_rng(0)
            self.steps = torch.zeros(1)

        def observation(self, observation):
            self.board["newest"] = observation
            self.board["sum"] += self.rng.random()
            self.board["log"].append(1)
            self.steps += 1
            return 0 * observation

    board = {"sum": np.zeros(1), "log": collections.deque()}
    env = Telling(make(), board)
    rate = scored(lambda _: strongest(board["newest"]), env)
    assert (env.board is board, env.steps.item()) == (True, 0)
    assert (list(board), board["sum"], len(board["log"])) == (["sum", "log"], 0, 0)
    assert env.rng.random() == np.random.default_rng(0).random()
    assert rate == by_hand(lambda _: strongest(board["newest"]), env)


@pytest.mark.parametrize(
    "wrap", [wrappers.NormalizeObservation, lambda env: sb3.VecNormalize(sb3.DummyVecEnv([make]))]
)
def test_a_normaliser_that_has_seen_no_data_gets_a_note(wrap):
    env = wrap(make())
    assert "has seen no data" in notes(squash, env)
    by_hand(squash, env)
    assert "has seen no data" not in notes(squash, env)


def test_threads_that_share_an_environment_get_the_serial_scores():
    env = shifted(make(max_episode_steps=T))

    def score(policy):
        def yielding(observation):
            threading.Event().wait(1e-4)
            return policy(observation)

        return evaluate(yielding, env, realizations=100).rows[1].mean_rate

    policies = [squash, strongest] * 3
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(score, policies))
    assert together == list(map(score, policies))
    assert together[:2] == [by_hand(each, env) for each in policies[:2]]


@pytest.mark.filterwarnings("ignore")
def test_scoring_adds_nothing_to_a_minari_data_set(tmp_path, monkeypatch):
    from minari import DataCollector

    class Mine(DataCollector):
        pass

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    keywords = {"n_subchannels": N, "episode_length": T}
    env = DataCollector(shifted(gym.make("RelayAF-v0", **keywords)))
    by_hand(squash, env)
    assert scored(squash, env) == scored(squash, env.env)
    assert env.create_dataset("mine-v0").total_episodes == 1
    with pytest.raises(ValueError, match="Mine, which would add"):
        evaluate(squash, Mine(gym.make("RelayAF-v0")))


@pytest.mark.parametrize("algorithm", [SAC, TD3, TQC, CrossQ])
def test_only_a_model_that_had_vec_normalize_is_said_to(algorithm):
    assert notes(algorithm("MlpPolicy", make(), buffer_size=9).learn(3), make()) == ""
    env = sb3.VecNormalize(sb3.DummyVecEnv([make]))
    assert "with VecNormalize" in notes(algorithm("MlpPolicy", env, buffer_size=9).learn(3), make())


def test_a_policy_that_does_not_fit_a_suites_scenario_gets_a_plain_sentence(monkeypatch):
    monkeypatch.setitem(SUITES, "standard", SUITES["standard"]._replace(realizations=2))
    policies = [model_on("RelayAF-v0"), torch.nn.Linear(40, 40), lambda _: np.zeros(40)]
    errors = [row.error for row in evaluate(policies, suite="standard").rows if row.error]
    assert len(errors) == 3 * 7
    assert all(error.startswith("it does not fit this scenario") for error in errors)
    assert (
        "of 8 entries, and here they have 40"
        in evaluate(model_on(make()), "RelayAF-v0").rows[1].error
    )
