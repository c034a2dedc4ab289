"""A task from outside needs public names and one registration; a protocol, a line in a table."""

import dataclasses
import pickle
from pathlib import Path
from typing import ClassVar, NamedTuple

import gymnasium as gym
import numpy as np
import pytest

import agents
import baselines
from agents import RelayVecEnv
from agents.settings import ALGORITHMS, TrainSettings
from agents.training import train
from baselines.method import Answer
from baselines.registry import BASELINES, Baseline
from relay_bench import Results, evaluate
from relay_gym import Layout, Scenario, Task, register_task, torch_env
from relay_gym.envs.registration import register_built_in
from relay_gym.model.physics import RELAYINGS, Relaying, RelayProtocol
from relay_gym.tasks.table import TASKS
from tests.helpers import Script, rayleigh


class Used(NamedTuple):
    links: np.ndarray


class EachOnce(Task):
    """All power goes to one link, which is then dead for the rest of the episode."""

    name, ids = "once", "Relay{}Once-v0"
    defaults: ClassVar = {"episode_length": 3, "n_subchannels": 3, "power": 1.0}
    keywords = ("power",)
    observation_layout, action_layout, stateful = Layout(3), Layout(1), True

    def begin(self, rng, count, given):
        return Used(np.zeros((count, self.n), bool))

    def observe(self, links, state):
        return np.hstack([super().observe(links, state), state.links], dtype=np.float32)

    def decode(self, links, state, action):
        return (np.arange(self.n) == action.argmax(axis=1)[:, None]) & ~state.links

    def rates_of(self, links, decision):
        shares = np.stack([decision, decision], axis=1) * self.settings.power
        return shares, self.link_rates(links, shares)

    def advance(self, state, outcome):
        return Used(state.links | (outcome.alpha > 0))


def first_unused(problem):
    return Answer(
        problem.scenario.task_model.decode(problem.links, problem.state, ~problem.state.links)
    )


@pytest.fixture
def once(monkeypatch):
    register_task(EachOnce)
    monkeypatch.setitem(BASELINES, "once", {"optimal": Baseline(f"{__name__}:first_unused")})
    return "RelayAFOnce-v0"


def test_it_runs_in_every_environment_and_is_scored(once):
    snr = 50 * abs(rayleigh(3, 3)[0]) ** 2
    rates = np.log2(1 + snr**2 / (2 * snr + 1))
    env, vector = gym.make(once, channel=Script()), gym.make_vec(once, 2, channel=Script())
    stable = RelayVecEnv(env, 2)
    env.reset(), vector.reset(), stable.reset()
    for link, expected in ((1, rates[0, 1]), (1, 0), (2, rates[2, 2])):
        actions = np.eye(3)[[link, link]]
        assert env.step(actions[0])[1] == pytest.approx(expected)
        assert vector.step(actions)[1] == pytest.approx(expected)
        assert stable.step(actions)[1] == pytest.approx(expected)

    policies = {"unused": lambda seen: -seen[6:], "stubborn": lambda _: [1, 0, 0]}
    best, unused, stubborn = evaluate(policies, env, realizations=6).rows
    assert best.mean_rate == unused.mean_rate == pytest.approx(np.trace(rates) / 3)
    assert stubborn.mean_rate == pytest.approx(rates[0, 0] / 3)


def test_its_own_keyword_works_as_any_other(once):
    env = gym.make(once, channel=Script(), power=0.5)
    scenario = env.unwrapped.scenario
    assert pickle.loads(pickle.dumps(dataclasses.replace(scenario, tau=2))).power == 0.5
    assert "power=0.5" in evaluate([], env, realizations=3).scores[0].scenario
    for power in (0.5, 0.25):
        env.set_wrapper_attr("power", power)
        env.reset()
        assert env.step(np.eye(3)[0])[4]["alpha"].sum() == power
    assert Scenario(task="once") != Scenario(task="once", power=0.5)
    gym.make("RelayAF-v0").reset()
    with pytest.raises(ValueError, match="power applies to the task once only"):
        gym.make("RelayAF-v0", power=0.5)


def falsely_bounded(problem):
    decision = problem.scenario.task_model.decode(
        problem.links, problem.state, -problem.full_snr[:, 0]
    )
    rates = problem.scenario.task_model.rates_of(problem.links, decision)[1]
    return Answer(decision, upper_bound=rates.sum(axis=1))


@pytest.mark.parametrize(
    ("method", "steps"), [("first_unused", 3), ("falsely_bounded", 3), ("falsely_bounded", 1)]
)
def test_nothing_is_certified_without_a_bound_that_holds(once, method, steps):
    BASELINES["once"]["optimal"] = Baseline(f"{__name__}:{method}")
    env = gym.make(once, episode_length=steps)
    results = evaluate(lambda seen: seen[:3] / 15, env, realizations=30, ceiling=True)
    assert (results.scores[0].certified_gap, results.scores[0].ceiling) == (None, None)
    assert "Nothing proves" in str(results)
    assert "certified" not in str(results)


class HalfDuplex(TASKS["allocation"]):
    name, ids = "half", "Relay{}Half-v0"

    def rates_of(self, links, decision):
        return decision, super().rates_of(links, decision)[1] / 2


def test_the_projects_bound_is_not_shown_for_another_task(monkeypatch, tmp_path):
    register_task(HalfDuplex)
    monkeypatch.setitem(BASELINES, "half", BASELINES["allocation"])
    results = evaluate("equal", Scenario(task="half"), realizations=5, ceiling=True)
    results.save(tmp_path)
    assert "Nothing proves" in str(Results.load(tmp_path))
    assert "work limit" not in str(results)
    assert baselines.solve("optimal", Scenario(task="half"), *rayleigh(20)).upper_bound is None


MINE = """
from relay_gym import Layout, Task, register_task

@register_task
class Tied(Task):
    name, ids = "tied", "Relay{}Tied-v0"
    action_layout, weight_blocks, differentiable = Layout(1), 1, True

    def decode(self, links, state, action):
        return self.shares_of(action)[:, None][:, [0, 0]]

    def rates_of(self, links, decision):
        return decision, self.link_rates(links, decision)
"""


@pytest.mark.parametrize(
    ("algo", "steps"), [("ppo", 20_000), ("direct", 8000), ("stock-ppo", 60_000)]
)
def test_a_task_without_a_baseline_or_a_learner_of_its_own_is_learned(command, algo, steps):
    Path("mine.py").write_text(MINE)
    flags = ["--env", "mine.py:RelayAFTied-v0", "--n-subchannels", 8, "--snr-db", 10]
    code, out, errors = command(
        "train", *flags, "--algo", algo, "--timesteps", steps, "--out", "run"
    )
    assert (code, "has no optimal" in out) == (0, True), errors
    results = Results.load("run")
    (first, *_, last), (agent, random) = results.curves[algo], results.rows
    assert (agent.share, agent.access, random.policy) == (None, ALGORITHMS[algo], "random")
    assert last[2] > (1.04 if algo == "stock-ppo" else 1.3) * first[2]
    assert pickle.loads(pickle.dumps(agents.load("run"))).predict(np.zeros(6))[0].shape == (3,)


@pytest.mark.parametrize("algo", ALGORITHMS)
def test_a_task_with_a_state_and_no_gradient_is_learned_too(tmp_path, algo):
    register_task(EachOnce)
    with pytest.raises(ValueError, match="has no gradient"):
        torch_env("RelayAFOnce-v0", 2)
    is_ours, points = algo in ("ppo", "direct"), []
    settings = TrainSettings(algo=algo, timesteps=100_000 if is_ours else 1)
    train(Scenario(task="once"), settings, tmp_path, points.append)
    assert points[-1].mean_rate > 1.1 * points[0].mean_rate or not is_ours
    access = "model-free, shared draws" if is_ours else "model-free"
    assert evaluate(tmp_path, "RelayAFOnce-v0", realizations=3).rows[0].access == access


@pytest.mark.parametrize(
    ("own", "cause"),
    [
        ({"name": "battery"}, "another task's"),
        ({"ids": "Relay{}-v0"}, "another task's"),
        ({"ids": "Mine-v0"}, "ids must have"),
        ({"keywords": ("power", "loss")}, "'loss'"),
        ({"defaults": {"power": 1, "snr_db": 3}}, "'snr_db'"),
    ],
)
def test_a_mistake_in_a_task_is_named(own, cause):
    with pytest.raises(ValueError, match=cause):
        register_task(type("Mine", (EachOnce,), own))


def half_harmonic_mean(u, v):
    return u * v / (u + v + 1e-300)


@pytest.fixture
def harmonic():
    before = set(gym.registry)
    RELAYINGS["hf"] = Relaying(RelayProtocol("harmonic", half_harmonic_mean), sorts=False)
    register_built_in()
    yield set(gym.registry) - before
    del RELAYINGS["hf"]
    for name in set(gym.registry) - before:
        del gym.registry[name]


def test_a_new_protocol_gets_its_ids_and_is_played(harmonic):
    assert {"RelayHF-v0", "RelayHFBattery-v0"} <= harmonic
    assert "RelayHFLocalCSI-v0" not in harmonic
    g, h = rayleigh(20)
    expected = np.log2(1 + 2.5 / (abs(g) ** -2 + abs(h) ** -2)).sum()
    for env in (gym.make("RelayHF-v0"), gym.make_vec("RelayHF-v0", 70)):  # the latter is compiled
        env.reset(options={"g": g, "h": h})
        assert env.step(np.zeros(env.action_space.shape))[1] == pytest.approx(expected)
    assert baselines.solve("equal", "RelayHF-v0", g, h).sum_rate == pytest.approx(expected)
    with pytest.raises(ValueError, match="'optimal' does not apply to RelayHF-v0"):
        baselines.solve("optimal", "RelayHF-v0", g, h)
