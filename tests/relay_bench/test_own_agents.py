"""Each test plays a policy by hand in the user's environment, and expects `evaluate`'s number."""

import copy
import pickle
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common import vec_env as sb3
from stable_baselines3.common.monitor import Monitor

import agents
import baselines
from relay_bench import Results, evaluate
from relay_gym import Scenario
from tests.helpers import Script, rayleigh

N, T = 4, 5
# Every episode meets the same channels, so one that is played by hand gives the mean.
KEYWORDS = {"n_subchannels": N, "episode_length": T, "channel": (Script(1), Script(2))}
UNIT = (np.float32(0), np.float32(1))


def make(name="RelayAF-v0", **keywords):
    return gym.make(f"relay_gym:{name}", **KEYWORDS | keywords)


def by_hand(policy, env):
    """The mean sum rate of one episode of the first copy."""
    stable = isinstance(env, sb3.VecEnv)
    observation = env.reset() if stable else env.reset(seed=0)[0]
    state, rates = None, []
    for step in range(T):
        if hasattr(policy, "predict"):
            starts = np.full(getattr(env, "num_envs", 1), step == 0)
            action, state = policy.predict(observation, state, starts, deterministic=True)
        else:
            action = policy(observation)
        observation, *_, info = env.step(action)
        rates.append(np.ravel((info[0] if stable else info)["sum_rate"])[0])
    return pytest.approx(np.mean(rates), rel=1e-5)


def scored(policy, env=None, **keywords):
    results = evaluate({"mine": policy}, env, realizations=3 * T, **keywords)
    assert results.rows[-1].error is None
    return results.rows[-1].mean_rate


def notes(policy, env=None):
    return " ".join(evaluate({"mine": policy}, env, realizations=40).scores[0].notes)


def model_on(env, algorithm=PPO, policy="MlpPolicy"):
    """Untrained, but with actions that depend plainly on what it sees."""
    model = algorithm(policy, env, n_steps=8, batch_size=8, n_epochs=1, seed=0)
    model.policy.action_net.weight.data *= 200
    return model


def squash(observation):
    return np.tanh(observation)


class Smoother:
    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        state = observation if state is None else 0.8 * state + 0.2 * observation
        return np.tanh(state), state


class BatchSmoother:
    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        state = np.zeros_like(observation) if state is None else 0.8 * state + 0.2 * observation
        state[episode_start] = observation[episode_start]
        return np.tanh(state), state


class SelfSmoother:
    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        self.mean = observation if episode_start else 0.8 * self.mean + 0.2 * observation
        return np.tanh(self.mean), None


class Twice(gym.Wrapper):
    def step(self, action):
        result = self.env.step(action)
        return result if result[2] else self.env.step(action)


def shifted(env):
    return wrappers.TransformObservation(env, lambda seen: 1 - seen, env.observation_space)


@pytest.mark.parametrize("inner", ["dummy", "native", "subprocesses"])
def test_vec_normalize_is_honoured_frozen_and_left_alone(inner):
    env = {
        "dummy": lambda: sb3.DummyVecEnv([make] * 2),
        "native": lambda: agents.RelayVecEnv(make(), 2),
        "subprocesses": lambda: sb3.SubprocVecEnv([make] * 2, "fork"),
    }[inner]()
    env = sb3.VecNormalize(env)
    model = model_on(env).learn(32)
    model.policy.train()
    before = pickle.dumps(env)
    rates = [scored(model, env), scored(model), scored(model.predict, env.get_attr("scenario")[0])]
    assert pickle.dumps(env) == before
    assert (env.training, model.policy.training) == (True, True)
    env.training = False
    assert rates == [by_hand(model, env)] * 3
    assert scored(model, make()) == by_hand(model, make()) != rates[0]
    assert "trained with VecNormalize, but is scored without" in notes(model, make())
    env.close()


@pytest.mark.parametrize(
    "wrap",
    [
        lambda env: wrappers.RescaleAction(env, *UNIT),
        shifted,
        lambda env: wrappers.TransformReward(shifted(env), lambda _: 1e6),
        lambda env: wrappers.DelayObservation(wrappers.ClipAction(env), 2),
        lambda env: gym.vector.SyncVectorEnv([lambda: shifted(make())] * 2),
        lambda env: wrappers.vector.TransformObservation(
            gym.make_vec("RelayAF-v0", 4, **KEYWORDS), lambda seen: 1 - seen
        ),
    ],
)
def test_wrappers_are_honoured_and_baselines_see_the_raw_environment(wrap):
    env = wrap(make())

    def policy(observation):
        return (1 + np.tanh(observation)) / 2

    assert scored(policy, env) == by_hand(policy, env) != scored(policy, make())
    for ours in ("waterfilling", baselines.as_policy("optimal", env), agents.pretrained(env)):
        assert scored(ours, env) == scored(ours, make())


def test_running_statistics_of_gymnasium_are_frozen():
    env = wrappers.NormalizeObservation(make())
    by_hand(squash, env)
    mean, rate = env.obs_rms.mean.copy(), scored(squash, env)
    assert (env.obs_rms.mean == mean).all()
    assert env.update_running_mean
    env.update_running_mean = False
    assert rate == by_hand(squash, env)


def test_an_episode_in_progress_and_a_log_are_left_alone(tmp_path):
    env = Monitor(shifted(gym.make("RelayAF-v0", episode_length=T)), str(tmp_path / "log"))
    env.reset(seed=0)
    twin, log = copy.deepcopy(env.env), (tmp_path / "log.monitor.csv").read_text()
    scored(squash, env)
    assert (env.step(np.zeros(40))[0] == twin.step(np.zeros(40))[0]).all()
    assert (tmp_path / "log.monitor.csv").read_text() == log
    env.close()


def test_a_wrapper_that_repeats_actions_earns_every_step():
    env, raw = Twice(make()), make()
    observation, rates = raw.reset()[0], []
    for step in range(T):
        if step % 2 == 0:
            action = squash(observation)
        observation, rate, *_ = raw.step(action)
        rates.append(rate)
    assert scored(squash, env) == pytest.approx(np.mean(rates))


@pytest.mark.parametrize("policy", [Smoother(), BatchSmoother(), SelfSmoother()])
def test_a_policy_keeps_its_state_through_an_episode(policy):
    assert scored(policy, make()) == by_hand(Smoother(), make()) != scored(squash, make())
    assert notes(policy, make()) == ""


def test_memory_pays_on_a_slow_channel_and_an_episode_is_one_sample():
    scenario = Scenario(channel="rayleigh:doppler_hz=0", csi_error=0.3, episode_length=20)
    optimal = baselines.as_policy("optimal", scenario)

    def averaging(observation, state=None):
        total, count = (0, 0) if state is None else state
        state = (total + 10**observation, count + 1)
        return optimal.predict(np.log10(state[0] / state[1]))[0], state

    rows = evaluate([averaging, "equal"], scenario, realizations=390).rows
    assert rows[2].share_low > 1.08
    apart = evaluate("equal", Scenario(csi_error=0.3), realizations=400).rows[2]
    assert rows[3].share_high - rows[3].share > 2 * (apart.share_high - apart.share)


def test_a_file_is_played_in_order_in_episodes(tmp_path):
    g, h = rayleigh(12, N)
    np.savez(tmp_path / "a.npz", g=g, h=h)
    scenario, seen = Scenario(channel=tmp_path / "a.npz", episode_length=T), []

    def spy(observation, episode_start):
        seen.append((observation[0], bool(episode_start[0])))
        return np.zeros(2 * N)

    assert evaluate(spy, scenario).scores[0].realizations == 12
    gains, starts = zip(*seen[:12], strict=True)
    assert gains == pytest.approx(np.log10(50 * abs(scenario.channel.g[:, 0]) ** 2 / N), abs=1e-5)
    assert np.flatnonzero(starts).tolist() == [0, 5, 10]


def test_each_model_is_scored_in_the_environment_that_it_holds():
    envs = [make("RelayASF-v0"), make("RelayAFLocalCSI-v0")]
    models = [model_on(env) for env in envs]
    results = evaluate(models, realizations=T)
    assert [each.settings["env"] for each in results.scores] == [each.spec.id for each in envs]
    assert [each.rows[1].mean_rate for each in results.scores] == list(map(by_hand, models, envs))
    assert "made for RelayASF-v0" in notes(models[0], make())


@pytest.mark.parametrize(
    ("wrap", "algorithm", "policy"),
    [
        (lambda env: wrappers.FrameStackObservation(env, 3), PPO, "MlpPolicy"),
        (lambda env: sb3.VecFrameStack(sb3.DummyVecEnv([make] * 2), 3), PPO, "MlpPolicy"),
        (lambda env: env, RecurrentPPO, "MlpLstmPolicy"),
        (shifted, RecurrentPPO, "MlpLstmPolicy"),
    ],
)
def test_stacked_frames_and_recurrent_models(wrap, algorithm, policy):
    env = wrap(make())
    model = model_on(env, algorithm, policy)
    assert scored(model, env) == scored(model) == by_hand(model, env)


@pytest.mark.parametrize("length", [1, T])
def test_a_torch_module_is_called_on_tensors_in_eval_mode_without_gradients(length):
    class Net(torch.nn.Sequential):
        def forward(self, observation):
            assert not torch.is_grad_enabled()
            return super().forward(observation)

    net = Net(torch.nn.Linear(8, 8), torch.nn.Dropout(0.9), torch.nn.Tanh())
    env = make(episode_length=length)

    def plain(observation):
        return net[0](torch.tensor(observation)).tanh()

    assert scored(net, env) == pytest.approx(scored(plain, env))
    assert net[1].training


def test_an_id_stands_for_its_scenario():
    assert scored("equal", "relay_gym:RelayASF-v0") == scored("equal", Scenario(relaying="asf"))
    with pytest.raises(ValueError, match="did you mean RelayASF-v0"):
        evaluate("equal", "RelayASF")


def test_a_step_limit_shortens_the_episodes():
    assert scored(Smoother(), make(episode_length=50, max_episode_steps=T)) == scored(
        Smoother(), make()
    )


def test_clipped_priorities_keep_their_score_and_get_a_note():
    env = make("RelayAFLocalCSI-v0")

    def policy(_):
        return np.array([5, 3, 0.5, -2])

    assert scored(policy, env) == by_hand(policy, env)
    assert "mine: 75.0% of its action entries" in notes(policy, env)
    assert "75.0%" in notes(policy, Scenario(csi="local", n_subchannels=N))


@pytest.mark.parametrize("env", [None, "episodes"])
def test_raw_shares_and_two_answers_get_a_note(env):
    env, rng = env and gym.make("RelayAF-v0", episode_length=2), np.random.default_rng(0)
    assert "like raw shares" in notes(lambda _: np.full(40, 1 / 20), env)
    assert "two different answers" in notes(lambda _: rng.uniform(-1, 1, 40), env)
    assert notes(np.zeros_like, env) == notes(squash, env) == ""


def test_what_cannot_be_honoured_is_refused_by_name():
    class Impatient(gym.Wrapper):
        def step(self, action):
            return *self.env.step(action)[:3], True, {}

    class Fixed(gym.Wrapper):
        def reset(self, *, seed=None, options=None):
            return self.env.reset(options={"g": np.ones(N), "h": np.ones(N)})

    assert "(Impatient) ends episodes early" in evaluate(squash, Impatient(make())).rows[1].error
    assert "sets g, h at reset" in evaluate(squash, Fixed(make())).rows[1].error
    with pytest.raises(ValueError, match="different scenarios"):
        evaluate(squash, sb3.DummyVecEnv([make, partial(make, tau=2)]))
    with pytest.raises(ValueError, match="your own policies only"):
        evaluate("equal", wrapper=shifted)
    with pytest.raises(ValueError, match="cannot run TransformObservation"):
        agents.RelayVecEnv(shifted(make()))
    remote = sb3.SubprocVecEnv([lambda: shifted(make())], "fork")
    with pytest.raises(ValueError, match="TransformObservation, which SubprocVecEnv"):
        evaluate(squash, remote)
    remote.close()


def test_the_command_takes_a_script_with_arguments_and_its_wrappers(command):
    Path("my_script.py").write_text(
        "import argparse, gymnasium, numpy\n"
        "parser = argparse.ArgumentParser()\n"
        "parser.add_argument('--level', type=float, default=0.5)\n"
        "given = parser.parse_args()\n"
        "def policy(seen): return numpy.full(40, given.level, 'f') * (seen > 0)\n"
        "def wrap(env): return gymnasium.wrappers.RescaleAction(env, *numpy.float32([0, 1]))\n"
    )
    flags = ["--agent", "my_script.py:policy", "--wrapper", "my_script.py:wrap"]
    flags += ["--realizations", 3 * T]
    assert command("benchmark", *flags, "--baseline", "equal", "--out", "out")[0] == 0
    expected = scored(lambda seen: (seen > 0) - 1.0)
    assert Results.load("out").rows[1].mean_rate == pytest.approx(expected)
    assert f"{expected:.6g}" in command("solve", *flags)[1]


def test_a_model_zip_is_refused_with_two_lines_that_work(command):
    model = model_on("RelayAF-v0")
    model.save("model.zip")
    code, _, errors = command("benchmark", "--agent", "model.zip")
    Path("my_agent.py").write_text("\n".join(errors.split("`")[1::2]))
    flags = ["--baseline", "equal", "--realizations", 3 * T, "--out", "out"]
    assert (code, command("benchmark", "--agent", "my_agent.py:model", *flags)[0]) == (2, 0)
    assert Results.load("out").rows[1].mean_rate == pytest.approx(scored(model))
