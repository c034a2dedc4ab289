"""A task or a protocol from outside the packages needs one definition, and lines in tables."""

import dataclasses
import pickle
from typing import ClassVar, NamedTuple

import gymnasium as gym
import numpy as np
import pytest

import baselines
from agents import RelayVecEnv
from baselines.method import Answer
from baselines.registry import BASELINES, Baseline
from relay_bench import Results, evaluate
from relay_gym import Scenario
from relay_gym.envs.registration import register_environments
from relay_gym.model.physics import link_rates
from relay_gym.model.protocol import RelayProtocol
from relay_gym.model.relayings import RELAYINGS, Relaying
from relay_gym.tasks.base import Task
from relay_gym.tasks.layout import Layout
from relay_gym.tasks.table import TASKS, ids_of
from tests.helpers import Script, rayleigh


class Used(NamedTuple):
    links: np.ndarray


class EachOnce(Task):
    """All power goes to one link, which is then dead for the rest of the episode."""

    name = title = "once"
    ids = "Relay{}Once-v0"
    selector: ClassVar = {"task": "once"}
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
        return shares, link_rates(self.settings.protocol, links.true, shares)

    def advance(self, state, outcome):
        return Used(state.links | (outcome.alpha > 0))


def first_unused(problem):
    return Answer(
        problem.scenario.task_model.decode(problem.links, problem.state, ~problem.state.links)
    )


@pytest.fixture
def once(monkeypatch):
    TASKS["once"] = EachOnce
    register_environments()
    optimal = Baseline(f"{__name__}:first_unused")
    monkeypatch.setitem(BASELINES, "once", {"optimal": optimal})
    yield "RelayAFOnce-v0"
    for name in ids_of(TASKS.pop("once")):
        del gym.registry[name]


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
    with pytest.raises(ValueError, match="power applies to once only"):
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
    name = title = "half"
    ids = "Relay{}Half-v0"
    selector: ClassVar = {"task": "half"}

    def rates_of(self, links, decision):
        return decision, super().rates_of(links, decision)[1] / 2


def test_the_projects_bound_is_not_shown_for_another_task(monkeypatch, tmp_path):
    monkeypatch.setitem(TASKS, "half", HalfDuplex)
    monkeypatch.setitem(BASELINES, "half", BASELINES["allocation"])
    results = evaluate("equal", Scenario(task="half"), realizations=5, ceiling=True)
    results.save(tmp_path)
    assert "Nothing proves" in str(Results.load(tmp_path))
    assert "work limit" not in str(results)
    assert baselines.solve("optimal", Scenario(task="half"), *rayleigh(20)).upper_bound is None


def half_harmonic_mean(u, v):
    return u * v / (u + v + 1e-300)


@pytest.fixture
def harmonic():
    before = set(gym.registry)
    RELAYINGS["hf"] = Relaying(RelayProtocol("harmonic", half_harmonic_mean), sorts=False)
    register_environments()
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
