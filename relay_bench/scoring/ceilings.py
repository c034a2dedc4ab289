"""What is proven of a table: its solvers' certificate, and the ceiling on its episodes."""

import dataclasses
import pkgutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from baselines.method import Bound
from baselines.registry import baseline_for, optimal_for
from relay_bench.processes import Advance, worker_count
from relay_bench.scoring.adapters import baseline
from relay_bench.scoring.eval_envs import EvalEnv
from relay_bench.scoring.intervals import paired_ratio
from relay_bench.scoring.playing import Tally, play_all
from relay_bench.scoring.realizations import count_for, evaluation_episodes
from relay_bench.scoring.records import Ceiling
from relay_gym.common.arrays import Array, row_chunks
from relay_gym.common.streams import Stream, generator
from relay_gym.scenario import Scenario
from relay_gym.tasks.fixed_episodes import FixedEpisodes

_ROUNDING = 1e-9
_TEAM_LINKS = 400_000  # for the mean of `optimal`, over which the teams' bound is a share
_TEAM_KNOWS = "every channel at the source, and holds each budget only in the mean"


class Certificate(NamedTuple):
    gaps: Array | None = None  # of the bounds over what their solver reached, as fractions
    bounds: Array | None = None  # on any policy's rates, for each episode
    notes: Sequence[str] = ()


def certificate_of(tallies: Sequence[Tally], scenario: Scenario) -> Certificate:
    """The first of `tallies` is the optimum, with perfect CSI if the others lack it."""
    first = tallies[0]
    if not first.proofs:
        return Certificate()
    upper = np.concatenate([proof.upper_bound for proof in first.proofs])
    bounds = first.by_episode(upper) if len(upper) == len(first.rates) else upper
    # Only a task from outside can bring a false bound, and any row may show it to be one.
    for tally in () if scenario.task_model.is_built_in else tallies:
        if not tally.error and (tally.episodes > bounds + _ROUNDING * abs(bounds)).any():
            return Certificate(notes=[f"{tally.name} passed the bound that optimal gives."])
    proofs = [proof for tally in tallies for proof in tally.proofs]
    gaps = np.concatenate([proof.gaps for proof in proofs])
    stalled = any(proof.stalled for proof in proofs)
    return Certificate(gaps, bounds, gap_notes(scenario, float(gaps.max()), stalled))


def gap_notes(scenario: Scenario, gap: float, stalled: bool) -> list[str]:
    if gap <= (baseline_for("optimal", scenario).usual_gap or np.inf):
        return []
    cause = "ran out of floating-point precision" if stalled else "hit its work limit"
    cause = cause if scenario.task_model.is_built_in else "left a gap"
    return [f"The oracle {cause}: on some realization the optimum may be {gap:.4%} higher."]


# Each piece has its own generator, so this size is part of every published ceiling.
_PIECE_LINKS = 5_120


def bound_for(scenario: Scenario) -> Bound | None:
    """None where nothing better than the certificate of `optimal` is known."""
    found = _bound_or_obstacle(scenario)
    return found if isinstance(found, Bound) else None


def _bound_or_obstacle(scenario: Scenario, *, of_teams: bool = False) -> Any:
    """Text says why the task's bound does not apply. None for a task that has none."""
    optimal = optimal_for(scenario)
    if not (optimal and optimal.proves_for(scenario)):
        return None
    name = optimal.team_ceiling if of_teams else optimal.ceiling
    return pkgutil.resolve_name(name)(scenario) if name else None


def certificate_knows(scenario: Scenario) -> str:
    """What a ceiling is told that is the proven bound of the table's first row."""
    if not scenario.perfect_csi:
        return "the true channel"
    if knows := baseline_for("optimal", scenario).knows:
        obstacle = _bound_or_obstacle(scenario)
        why = obstacle if isinstance(obstacle, str) else "no tighter bound was found"
        return f"all that optimal does, since {why}: optimal {knows}"
    if scenario.task_model.is_built_in:
        return "only what a policy observes, since optimal is itself a policy"
    return "all that this task's optimal does, whose own bound it is"


def sampled_bounds(
    bound: Bound, scenario: Scenario, count: int, stream: Stream, seed: int, advance: Advance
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


def lowest_ceiling(
    bounds: Mapping[str, Array], optimal: Array, *, dependent: bool
) -> Ceiling | None:
    """`bounds` are by what each knows. They and `optimal` have a sum for each episode."""
    if not bounds:
        return None
    knows = min(bounds, key=lambda each: bounds[each].mean())
    if not optimal.any():
        return Ceiling(None, None, None, knows)
    return Ceiling(*paired_ratio(bounds[knows], optimal, dependent=dependent), knows)


def team_bound_for(scenario: Scenario) -> Callable[[float], float] | str | None:
    return _bound_or_obstacle(scenario, of_teams=True)


def team_ceiling(scenario: Scenario, central: Ceiling | None) -> Ceiling | None:
    """It is the `central` ceiling where no lower one is proven."""
    if not (central and (bound := team_bound_for(scenario))):
        return None
    if callable(bound) and central.share:
        count = count_for(scenario, min(20_000, max(30, _TEAM_LINKS // scenario.n_links)))
        sample = count, Stream.CEILING, 0, lambda _: None
        rates = play_all([baseline("optimal")], EvalEnv(scenario), *sample)[0].rates
        found = paired_ratio(np.full(count, bound(rates.mean())), rates)
        if found.value < 1:
            return Ceiling(*found, _TEAM_KNOWS)
    why = "the bound for teams passes 100% here" if callable(bound) else bound
    return dataclasses.replace(central, knows=f"all that optimal does, since {why}")
