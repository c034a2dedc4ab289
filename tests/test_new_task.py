"""A task from outside the packages needs one class, and a line in the table of baselines."""

from typing import ClassVar, NamedTuple

import gymnasium as gym
import numpy as np
import pytest

from agents import RelayVecEnv
from baselines.method import Answer
from baselines.registry import BASELINES, Baseline, TaskBaselines
from relay_bench import evaluate
from relay_gym.envs.registration import register_task
from relay_gym.model.amplify import AMPLIFY
from relay_gym.model.physics import link_rates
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
    defaults: ClassVar = {"episode_length": 3, "n_subchannels": 3}
    observation_layout, action_layout, stateful = Layout(3), Layout(1), True

    def begin(self, rng, count, given):
        return Used(np.zeros((count, self.n), bool))

    def observe(self, links, state):
        return np.hstack([super().observe(links, state), state.links], dtype=np.float32)

    def decode(self, links, state, action):
        return (np.arange(self.n) == action.argmax(axis=1)[:, None]) & ~state.links

    def rates_of(self, links, decision):
        shares = np.stack([decision, decision], axis=1).astype(float)
        return shares, link_rates(AMPLIFY, links.true, shares)

    def advance(self, state, outcome):
        return Used(state.links | (outcome.alpha > 0))


def first_unused(problem):
    return Answer(
        problem.scenario.task_model.decode(problem.links, problem.state, ~problem.state.links)
    )


@pytest.fixture
def once(monkeypatch):
    register_task(EachOnce)
    optimal = Baseline(f"{__name__}:first_unused")
    monkeypatch.setitem(BASELINES, "once", TaskBaselines({"optimal": optimal}))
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
