"""Runs a baseline on given channels, in chunks and on threads."""

import dataclasses
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from baselines.method import Answer, Problem
from baselines.registry import method
from relay_gym.common.arrays import MAX_BATCH, Array, check_size, row_chunks
from relay_gym.common.checks import check_hop_shapes, check_integer, check_number, stack_hops
from relay_gym.common.streams import Stream, generator
from relay_gym.model.links import Links, deliver, pair_up
from relay_gym.model.physics import power_gain
from relay_gym.scenario import Scenario


@dataclasses.dataclass(frozen=True, eq=False)
class Solution:
    """An allocation for each realization. Leading axes are those of `g`: `()` or `(M,)`.

    Attributes:
        sum_rate: In bits/s/Hz.
        alpha, beta: The source's and the relay's shares, in the order of `g` and of `h`.
        pairing: `pairing[i]` is the index in `h` that carries `g[i]`.
        upper_bound: For "optimal", a proven bound on every allocation's sum rate; else None.
    """

    sum_rate: Array
    alpha: Array
    beta: Array
    pairing: Array
    upper_bound: Array | None


def solve(
    name: str,
    scenario: Scenario,
    g: Any,
    h: Any,
    *,
    seed: int = 0,
    gap: float | None = None,
    work_limit: int | None = None,
    threads: int | None = None,
) -> Solution:
    """Allocate power with the baseline `name`.

    Args:
        name: One of `names(scenario)`.
        scenario: It must have one SNR, not a range.
        g, h: Coefficients, complex or real amplitudes, `(N,)` or `(M, N)`. They are taken as
            given: neither scaled nor disturbed by the scenario's CSI error.
        seed: For "random".
        gap: For "optimal": the relative gap to prove. By default 1e-6, and exact for local CSI.
        work_limit: For "optimal": the search nodes per realization, past which it returns its
            best point and a wider bound. By default 20,000, and 4,000,000 for local CSI.
        threads: For "optimal". By default `NUMBA_NUM_THREADS`, or every core.
    """
    allocate, budgets = method(name, scenario), scenario.budgets
    rng = generator(Stream.RANDOM_BASELINE, check_integer("seed", seed, 0))
    if gap is not None:
        gap = check_number("gap", gap, 0, 1)
    if work_limit is not None:
        work_limit = check_integer("work_limit", work_limit, 1, 100_000_000)
    g, h = check_hop_shapes(g, h, scenario.n)
    batch_shape, (g, h) = g.shape[:-1], np.atleast_2d(g, h)
    check_size("g", g.shape)
    check_integer("the number of realizations", len(g), 0, MAX_BATCH)
    fields = {
        "sum_rate": np.empty(len(g)),
        "alpha": np.empty(g.shape),
        "beta": np.empty(g.shape),
        "pairing": np.empty(g.shape, np.int32),
    }
    bound = np.empty(len(g)) if name == "optimal" else None

    def solve_rows(rows: slice) -> None:
        peak = power_gain(stack_hops(g[rows], h[rows], rows.start)) * budgets
        links = pair_up(scenario, peak)
        answer = allocate(Problem(links.seen, links.offer, scenario.tau, rng, gap, work_limit))
        outcome = deliver(links, answer.decision)
        for key, whole in fields.items():
            whole[rows] = getattr(outcome, key)
        if bound is not None:
            bound[rows] = answer.upper_bound

    if scenario.csi == "local":
        _ = scenario.delta_value  # found once, before the threads start
    _over_chunks(solve_rows, len(g), scenario.n, _thread_count(name, threads))
    row = slice(None) if batch_shape else 0
    fields = {key: values[row] for key, values in fields.items()}
    return Solution(**fields, upper_bound=None if bound is None else bound[row])


def decide(
    name: str,
    scenario: Scenario,
    links: Links,
    rng: np.random.Generator,
    threads: int | None = None,
) -> Answer:
    """The baseline's answer for links that are already paired."""
    allocate = method(name, scenario)

    def decide_rows(rows: slice) -> Answer:
        part = links.rows(rows)
        return allocate(Problem(part.seen, part.offer, scenario.tau, rng))

    answers = _over_chunks(decide_rows, len(links.seen), scenario.n, _thread_count(name, threads))
    decisions, bounds = zip(*answers, strict=True)
    return Answer(np.concatenate(decisions), None if bounds[0] is None else np.concatenate(bounds))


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
