"""Runs a baseline on given channels, in chunks and on threads."""

import dataclasses
import math
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from baselines.playing import failure_notes, play
from baselines.registry import baseline_for
from relay_gym.common.arrays import MAX_BATCH, Array, check_size, row_chunks
from relay_gym.common.batches import take_rows
from relay_gym.common.checks import (
    check_episodes,
    check_hop_shapes,
    check_integer,
    check_number,
    check_numeric,
    stack_hops,
)
from relay_gym.common.streams import Stream, generator
from relay_gym.envs.layers import scenario_of
from relay_gym.model.physics import power_gain
from relay_gym.model.sampling import Realizations
from relay_gym.scenario import Scenario
from relay_gym.tasks.fixed_episodes import FixedEpisodes


@dataclasses.dataclass(frozen=True, eq=False)
class Solution:
    """An allocation for each realization. Leading axes are those of `g`.

    Attributes:
        sum_rate: `(...)`, in bits/s/Hz.
        alpha: `(..., N)`: the source's shares of its budget, in the order of `g`.
        beta: `(..., N)`: the relay's, in the order of `h`. With batteries both are in units.
        pairing: `(..., N)`: `pairing[i]` is the index in `h` that carries `g[i]`.
        upper_bound: For "optimal", a proven bound on every allocation's sum rate; else None.
            With batteries it is for each episode, on the sum of its rates.
    """

    sum_rate: Array
    alpha: Array
    beta: Array
    pairing: Array
    upper_bound: Array | None


def solve(
    name: str,
    scenario: Scenario | str,
    g: ArrayLike,
    h: ArrayLike,
    *,
    harvest: ArrayLike | None = None,
    seed: int = 0,
    gap: float | None = None,
    work_limit: int | None = None,
    threads: int | None = None,
) -> Solution:
    """Allocate power with the baseline `name`.

    Args:
        name: One of `names(scenario)`.
        scenario: Or an id. It must have one SNR, not a range.
        g: The first hop's coefficients, complex or real amplitudes, `(N,)` or `(M, N)`. They
            are taken as given: neither scaled nor disturbed by the scenario's CSI error.
            "smoothed" takes the rows as one episode.
        h: The second hop's, of the same shape.
        harvest: With batteries, g and h are one episode `(T, N)` or several `(M, T, N)`, and
            this is `(T, 2)` or `(M, T, 2)`, unscaled. By default it is drawn from `seed`.
        seed: For "random".
        gap: For "optimal": the relative gap to prove. By default 1e-6; exact for local CSI;
            1e-4 with batteries, where the work limit usually comes first.
        work_limit: For "optimal": the search nodes per realization, past which it returns its
            best point and a wider bound. By default 20,000; 4,000,000 for local CSI;
            2,048 / (N T) for an episode with batteries.
        threads: For "optimal". By default `NUMBA_NUM_THREADS`, or every core.

    Returns:
        The allocation and the sum rate of each realization.
    """
    scenario = scenario_of(scenario)
    baseline, task, budgets = baseline_for(name, scenario), scenario.task_model, scenario.budgets
    rng = generator(Stream.RANDOM_BASELINE, check_integer("seed", seed, 0))
    if gap is not None:
        gap = check_number("gap", gap, 0, 1)
    if work_limit is not None:
        work_limit = check_integer("work_limit", work_limit, 1, 100_000_000)
    options = {} if harvest is None else {"harvest": harvest}
    for key in options.keys() - task.options:
        raise ValueError(f"{key} does not apply to {scenario.env_id}")
    g, h = _check_hops(scenario, g, h)
    shape = g.shape
    # Without a state, only a baseline that remembers takes the rows as one episode.
    steps = shape[-2] if (task.stateful or baseline.remembers) and g.ndim > 1 and g.size else 1
    g, h = (each.reshape(-1, scenario.n) for each in (g, h))
    check_size("g", g.shape)
    count = check_integer("the number of realizations", len(g), 0, MAX_BATCH) // steps
    state = task.begin(generator(Stream.SOLVE, seed), count, task.check_options(options, count))
    fields: dict[str, Array] = {
        "sum_rate": np.empty(len(g)),
        "alpha": np.empty(g.shape),
        "beta": np.empty(g.shape),
        "pairing": np.empty(g.shape, np.int32),
    }
    bound = np.empty(count)

    def solve_episodes(chunk: slice) -> int:
        rows = slice(chunk.start * steps, chunk.stop * steps)
        full_snr = power_gain(stack_hops(g[rows], h[rows], rows.start)) * budgets
        episodes = FixedEpisodes(
            task, Realizations(full_snr.reshape(-1, steps, 2, task.n)), take_rows(state, chunk)
        )
        outcome, _, proof, failures = play(name, scenario, episodes, rng, gap, work_limit)
        for key, whole in fields.items():
            whole[rows] = getattr(outcome, key)
        if proof:
            bound[chunk] = proof.upper_bound
        return failures

    task.derived()  # found once, before the threads start
    failed = _over_chunks(solve_episodes, count, steps * task.n, _thread_count(name, threads))
    for note in failure_notes(name, sum(failed)):
        warnings.warn(note, stacklevel=2)
    fields = {key: each.reshape(shape[:-1] + each.shape[1:])[()] for key, each in fields.items()}
    bounded = shape[: -2 if baseline.plans else -1]
    return Solution(**fields, upper_bound=bound.reshape(bounded)[()] if name == "optimal" else None)


def _check_hops(scenario: Scenario, g: Any, h: Any) -> tuple[Array, Array]:
    if not scenario.task_model.stateful:
        return check_hop_shapes(g, h, scenario.n)
    g, h = check_numeric("g", g, "iufc"), check_numeric("h", h, "iufc")
    if g.shape != h.shape:
        raise ValueError(f"g and h must have the same shape, got {g.shape} and {h.shape}")
    check_episodes("g", g, (scenario.episode_length, scenario.n), len(g) if g.ndim == 3 else 1)
    return g, h


def _thread_count(name: str, threads: int | None) -> int:
    if threads is not None:
        check_integer("threads", threads, 1, 1024)
    if name != "optimal":
        return 1
    import numba

    return threads or numba.config.NUMBA_NUM_THREADS


def _over_chunks(work: Callable[[slice], Any], rows: int, n: int, threads: int) -> list[Any]:
    # Equal chunks, the same number for each thread. Small ones would fight over the GIL.
    count = threads * max(2, math.ceil(rows * n / 2**16 / threads))
    chunks = list(row_chunks(rows, n, max(2**11, n * math.ceil(rows / count))))
    if threads == 1 or len(chunks) < 2:
        return [work(chunk) for chunk in chunks]
    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(work, chunks))
    finally:
        pool.shutdown(cancel_futures=True)
