"""A scenario's ceiling, on the episodes that its policies are scored on."""

import pkgutil
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from baselines.ceilings.bound import Bound
from baselines.registry import baseline_for
from relay_bench.processes import worker_count
from relay_bench.scoring.intervals import paired_ratio
from relay_bench.scoring.realizations import evaluation_episodes
from relay_bench.scoring.records import Ceiling, Row
from relay_gym.common.arrays import Array, row_chunks
from relay_gym.common.streams import Stream, generator
from relay_gym.scenario import Scenario
from relay_gym.tasks.fixed_episodes import FixedEpisodes

# Each piece has its own generator, so this size is part of every published ceiling.
_PIECE_LINKS = 5_120


def bound_for(scenario: Scenario) -> Bound | None:
    """None where nothing better than a row of the table is known."""
    function = baseline_for("optimal", scenario).ceiling
    return pkgutil.resolve_name(function)(scenario) if function else None


def ceiling_from_rows(scenario: Scenario, rows: list[Row]) -> Ceiling:
    """The first row's: the optimum, with perfect CSI if the others lack it."""
    if not scenario.perfect_csi:
        knows = "the true channel"
    elif knows := baseline_for("optimal", scenario).knows or "":
        knows = f"all that optimal does, as no better bound applies here: optimal {knows}"
    else:
        knows = "only what a policy observes, since optimal is itself a policy"
    return Ceiling(rows[0].share, rows[0].share_low, rows[0].share_high, knows)


def sampled_bounds(
    bound: Bound,
    scenario: Scenario,
    count: int,
    stream: Stream,
    seed: int,
    advance: Callable[[float], None] = lambda _: None,
) -> Array:
    """One for each episode that is scored."""

    def sample(piece: tuple[int, FixedEpisodes]) -> Array:
        return bound.sample(piece[1], generator(Stream.CEILING, seed, piece[0]))

    def noted(values: Array) -> Array:
        advance(len(values) * scenario.episode_length / count)
        return values

    found = list[Array]()
    # A user's channel model may not be safe on threads.
    threads = ThreadPoolExecutor(worker_count(None) if scenario.hops.immutable else 1)
    try:
        for chunk in evaluation_episodes(scenario, count, stream, seed):
            pieces = list(enumerate(pieces_of(chunk), len(found)))
            if not found:  # alone, so that compiling and planning happen once
                found.append(noted(sample(pieces.pop(0))))
            found += map(noted, threads.map(sample, pieces))
    finally:
        threads.shutdown(cancel_futures=True)
    return np.concatenate(found)


def pieces_of(episodes: FixedEpisodes) -> Iterator[FixedEpisodes]:
    links = episodes.steps * max(episodes.task.n, 20)
    return map(episodes.subset, row_chunks(episodes.count, links, _PIECE_LINKS))


def ceiling_from_bounds(
    bound: Bound, values: Array, optimal: Array, *, dependent: bool
) -> Ceiling | None:
    """`optimal` has a rate for each step. None if it is the lower bound of the two."""
    best = optimal.reshape(len(values), -1).sum(axis=1)
    if not (best.any() and values.mean() < best.mean()):
        return None
    return Ceiling(*paired_ratio(values, best, dependent=dependent), bound.knows)
