"""A user's solver, on the problems that the project's own solvers get."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from baselines.playing import Played
from relay_gym.common.arrays import Array
from relay_gym.common.checks import check_numeric
from relay_gym.model.network import split_channels
from relay_gym.scenario import Scenario
from relay_gym.tasks.allocation import Allocation
from relay_gym.tasks.fixed_episodes import FixedEpisodes
from relay_gym.tasks.network import Network

_TOLERANCE = 1e-4  # that of SCS, the loosest of the usual solvers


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
