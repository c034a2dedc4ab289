"""Lets a baseline, or a user's solver, play fixed episodes."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from baselines.method import Answer, Problem
from baselines.registry import baseline_for, resolve
from relay_gym.common.arrays import Array
from relay_gym.common.checks import check_numeric
from relay_gym.model.links import Links, Outcome
from relay_gym.model.physics import split_channels
from relay_gym.scenario import Scenario
from relay_gym.tasks.allocation import Allocation
from relay_gym.tasks.base import State
from relay_gym.tasks.fixed_episodes import FixedEpisodes
from relay_gym.tasks.network import Network

_TOLERANCE = 1e-4  # that of SCS, the loosest of the usual solvers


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
    note = f"{name}: its solver failed on {failures:,} realization(s)"
    return [f"{note}, where it kept its last feasible point."] if failures else []


class Solver:
    """Makes a function from SNRs to shares of power into a policy that `evaluate` takes.

    It serves the ids with global CSI and the networks, and is called once for each step. Shares
    that are negative or sum to more than 1, by more than 1e-4, fail its row.

    Args:
        function: `function(a, b)` takes each hop's SNR at its node's full budget, as far as the
            nodes know it: float64 `(N,)` each, in link order. It returns `alpha` and `beta`, the
            shares `(N,)` of the source's and the relay's budget. In a network it is
            `function(a, b, d)`: `a`, `b` and `beta` are `(K, N)`, and `d` `(N,)` is the direct
            link's SNR, or zeros.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        if not callable(function):
            raise TypeError(f"function must be callable, got {function!r}")
        self.function = function


def check_solvable(scenario: Scenario) -> None:
    if type(scenario.task_model) not in (Allocation, Network):
        raise ValueError(
            f"a Solver is for the ids with global CSI and the networks, not for {scenario.env_id}"
        )


def play_solver(solver: Solver, episodes: FixedEpisodes, _: np.random.Generator) -> Played:
    seen, n = episodes.links.seen.copy(), episodes.task.n  # a solver may write into its arguments
    if isinstance(episodes.task, Network):
        a, b, d = split_channels(seen)
        arguments = [a, b, d[:, 0]]
    else:
        arguments = [seen[:, 0], seen[:, 1]]
    shares, seconds = [], 0.0
    for problem in zip(*arguments, strict=True):
        began = time.perf_counter()
        answer = solver.function(*problem)
        seconds += time.perf_counter() - began
        if not (isinstance(answer, tuple | list | np.ndarray) and len(answer) == 2):
            raise ValueError(f"a solver must return alpha and beta, got {answer!r:.80}")
        alpha, beta = map(_feasible, ("alpha", "beta"), answer, ((n,), problem[1].shape))
        shares.append(np.vstack([alpha, beta]))
    return Played(episodes.play(lambda *_: np.array(shares)), seconds)


def _feasible(name: str, given: Any, shape: tuple[int, ...]) -> Array:
    """The shares, without what the tolerance let pass, so that it earns nothing."""
    if given is None:
        raise ValueError(f"{name} is None, as when a solver has not converged")
    shares = check_numeric(name, given, "fiub").astype(float)
    if shares.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, got {shares.shape}")
    if not np.isfinite(shares).all():
        raise ValueError(f"{name} holds NaN or infinity")
    if shares.min() < -_TOLERANCE:
        raise ValueError(f"{name} has a negative share, {shares.min():.3g}")
    if (most := shares.sum(axis=-1).max()) > 1 + _TOLERANCE:
        raise ValueError(f"the shares of {name} sum to {most:.6g}, more than the budget of 1")
    shares = shares.clip(min=0)
    return shares / shares.sum(axis=-1, keepdims=True).clip(min=1)
