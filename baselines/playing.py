"""Lets a baseline play fixed episodes."""

import time
from typing import NamedTuple

import numpy as np

from baselines.method import Answer, Problem
from baselines.registry import baseline_for, resolve
from relay_gym.common.arrays import Array
from relay_gym.model.links import Links, Outcome
from relay_gym.scenario import Scenario
from relay_gym.tasks.base import State
from relay_gym.tasks.fixed_episodes import FixedEpisodes


class Proof(NamedTuple):
    """For each realization, or each planned episode, on the channel that the solver saw."""

    reached: Array
    upper_bound: Array
    stalled: bool = False

    @property
    def gaps(self) -> Array:
        return (self.upper_bound - self.reached) / np.maximum(self.reached, 1e-90)


class Played(NamedTuple):
    outcome: Outcome
    seconds: float  # spent deciding
    proof: Proof | None = None
    failures: int = 0


def play(
    name: str,
    scenario: Scenario,
    episodes: FixedEpisodes,
    rng: np.random.Generator,
    gap: float | None = None,
    work_limit: int | None = None,
) -> Played:
    baseline = baseline_for(name, scenario)
    # A bound on each step of an episode in turn says nothing of the episode.
    stepwise = episodes.steps > 1 and (baseline.remembers or episodes.task.stateful)
    proves = baseline.proves_for(scenario) and (baseline.plans or not stepwise)
    method, scenario = resolve(baseline.method), baseline.scenario_for(scenario)
    if baseline.plays_as:
        episodes = FixedEpisodes(scenario.task_model, episodes.realizations)
    answers: list[Answer] = []
    seconds = 0.0

    def decide(links: Links, state: State, step: int) -> Array:
        nonlocal seconds
        memory = answers[-1].memory if step else None
        began = time.perf_counter()
        answers[:] = [method(Problem(scenario, links, rng, state, memory, gap, work_limit))]
        seconds += time.perf_counter() - began
        return answers[0].decision

    if baseline.plans:
        plan = decide(episodes.links, episodes.state, 0)
        outcome = episodes.play(lambda _, __, step: plan[step :: episodes.steps], in_order=True)
    else:
        outcome = episodes.play(decide, in_order=baseline.remembers)
    decision, bound, _, failures, stalled = answers[0]
    if bound is None or not proves:
        return Played(outcome, seconds, failures=failures)
    reached = outcome.sum_rate
    if not scenario.perfect_csi:
        believed = episodes.links._replace(true=episodes.links.seen)
        reached = episodes.task.rates_of(believed, decision)[1].sum(axis=-1)
    reached = reached.reshape(len(bound), -1).sum(axis=-1)
    return Played(outcome, seconds, Proof(reached, bound, stalled))


def failure_notes(name: str, failures: int) -> list[str]:
    note = (
        f"its solver failed on {failures:,} realization(s), where it kept its last feasible point"
    )
    return [f"{name}: {note}."] if failures else []
