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
from relay_gym.common.arrays import (
    MAX_BATCH,
    Array,
    check_size,
    each_array,
    row_chunks,
    split_leading,
    take_rows,
)
from relay_gym.common.checks import check_episodes, check_integer, check_number, check_numeric
from relay_gym.common.streams import Stream, generator
from relay_gym.envs.layers import scenario_of
from relay_gym.model.physics import power_gain
from relay_gym.model.sampling import Realizations
from relay_gym.model.settings import check_channels, join_channels
from relay_gym.scenario import Scenario
from relay_gym.tasks.fixed_episodes import FixedEpisodes


@dataclasses.dataclass(frozen=True, eq=False)
class Solution:
    """An allocation for each realization. Leading axes are those of `g`.

    Attributes:
        sum_rate: `(...)`, in bits/s/Hz.
        alpha: `(..., N)`: the source's shares of its budget, in the order of `g`.
        beta: `(..., N)`: the relay's, in the order of `h`. With batteries both are in units.
            In a network it is `(..., K, N)`, each relay's shares of its own budget.
        pairing: `(..., N)`: `pairing[i]` is the index in `h` that carries `g[i]`.
        upper_bound: For "optimal", a proven bound on every allocation's sum rate; else None.
            With batteries it is for each episode, on the sum of its rates.
        rates: `(..., N)`: each link's, in the order of `g`.
        relay: `(..., N)`: in a network, the relay that carries each subchannel, or -1; else None.
    """

    sum_rate: Array
    alpha: Array
    beta: Array
    pairing: Array
    upper_bound: Array | None
    rates: Array | None = None
    relay: Array | None = None


def solve(
    name: str,
    scenario: Scenario | str,
    g: ArrayLike,
    h: ArrayLike,
    *,
    d: ArrayLike | None = None,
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
            "smoothed" takes the rows as one episode. In a network it is `(K, N)` or `(M, K, N)`.
        h: The second hop's, of the same shape.
        d: The direct link's, `(N,)` or `(M, N)`, exactly when the scenario has a `direct_db`.
        harvest: With batteries, g and h are one episode `(T, N)` or several `(M, T, N)`, and
            this is `(T, 2)` or `(M, T, 2)`, unscaled. By default it is drawn from `seed`.
        seed: For "random".
        gap: For "optimal": the relative gap to prove. By default 1e-6; exact for local CSI;
            1e-4 with batteries, where the work limit usually comes first; 5e-4 in a network.
        work_limit: For "optimal": the search nodes per realization, past which it returns its
            best point and a wider bound. By default 20,000; 4,000,000 for local CSI;
            2,048 / (N T) for an episode with batteries; 320,000 / (K N) in a network.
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
    given, leading = _check_channels(scenario, {"g": g, "h": h} | ({} if d is None else {"d": d}))
    size, relays = math.prod(leading), scenario.topology.relay_axis
    # Without a state, only a baseline that remembers takes the rows as one episode.
    steps = leading[-1] if (task.stateful or baseline.remembers) and leading and size else 1
    given = each_array(lambda each: each.reshape(size, *each.shape[len(leading) :]), given)
    check_size("g", given["g"].shape)
    count = check_integer("the number of realizations", size, 0, MAX_BATCH) // steps
    state = task.begin(generator(Stream.SOLVE, seed), count, task.check_options(options, count))
    shapes = {"sum_rate": (), "alpha": (task.n,), "beta": (*relays, task.n), "rates": (task.n,)}
    fields: dict[str, Array] = {key: np.empty((size, *shape)) for key, shape in shapes.items()}
    for key in ["pairing", "relay"] if relays else ["pairing"]:
        fields[key] = np.empty((size, task.n), np.int32)
    bound = np.full(count, np.nan)

    def solve_episodes(chunk: slice) -> int:
        rows = slice(chunk.start * steps, chunk.stop * steps)
        full_snr = power_gain(join_channels(take_rows(given, rows), 1, rows.start)) * budgets
        realizations = split_leading(Realizations(full_snr), steps)
        episodes = FixedEpisodes(task, realizations, take_rows(state, chunk))
        outcome, _, proof, failures = play(name, scenario, episodes, rng, gap, work_limit)
        info = outcome.info()
        for key, whole in fields.items():
            whole[rows] = info[key]
        if proof:
            bound[chunk] = proof.upper_bound
        return failures

    task.derived()  # found once, before the threads start
    threads = _thread_count(name, threads)
    failed = _over_chunks(solve_episodes, count, steps * scenario.n_links, threads)
    for note in failure_notes(name, sum(failed)):
        warnings.warn(note, stacklevel=2)
    fields = {key: each.reshape(leading + each.shape[1:])[()] for key, each in fields.items()}
    bounded = leading[:-1] if baseline.plans else leading
    proven = name == "optimal" and not np.isnan(bound).any()
    return Solution(**fields, upper_bound=bound.reshape(bounded)[()] if proven else None)


def _check_channels(
    scenario: Scenario, given: dict[str, Any]
) -> tuple[dict[str, Array], tuple[int, ...]]:
    if not scenario.task_model.stateful or "d" in given:
        return check_channels(scenario, given)
    g, h = (check_numeric(hop, given[hop], "iufc") for hop in "gh")
    if g.shape != h.shape:
        raise ValueError(f"g and h must have the same shape, got {g.shape} and {h.shape}")
    check_episodes("g", g, (scenario.episode_length, scenario.n), len(g) if g.ndim == 3 else 1)
    return {"g": g, "h": h}, g.shape[:-1]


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
