"""Plays policies on the benchmark's realizations, a chunk at a time, and adds up their rows."""

import itertools
import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from baselines.playing import Played, Proof, failure_notes
from baselines.registry import baseline_for
from relay_bench.processes import Advance, worker_count
from relay_bench.scoring.adapters import PolicyAdapter, Review, Session
from relay_bench.scoring.eval_envs import EvalEnv
from relay_bench.scoring.intervals import paired_ratio
from relay_bench.scoring.realizations import evaluation_episodes
from relay_bench.scoring.records import Row
from relay_bench.scoring.user_policy import error_text
from relay_gym.common.arrays import Array, take_rows
from relay_gym.common.streams import Stream, generator
from relay_gym.model.links import Outcome
from relay_gym.scenario import Scenario
from relay_gym.tasks.fixed_episodes import FixedEpisodes

Metrics = Mapping[str, Callable[[dict[str, Any]], Any]]


def check_metrics(metrics: Any) -> Metrics:
    if not isinstance(metrics, Mapping | None):
        raise TypeError(f"metrics must be a dict from a name to a function, got {metrics!r}")
    for name, function in (metrics or {}).items():
        if not (isinstance(name, str) and name and callable(function)):
            raise TypeError(f"metrics must map names to functions, got {name!r}: {function!r}")
    return dict(metrics or {})


def measure(function: Callable[[dict[str, Any]], Any], outcome: Outcome) -> Array:
    """Its value at each step."""
    columns = {key: values.copy() for key, values in outcome.info().items()}  # it may write there
    columns["sum_rate"] = outcome.sum_rate.tolist()
    values = []
    for row in zip(*columns.values(), strict=True):
        value = function(dict(zip(columns, row, strict=True)))
        number = value.item() if getattr(value, "shape", None) == () else value
        if not (isinstance(number, numbers.Real) and math.isfinite(number)):
            raise ValueError(f"it must return a finite number, got {number!r:.80}")
        values.append(number)
    return np.array(values, float)


def play_all(
    adapters: Sequence[PolicyAdapter],
    eval_env: EvalEnv,
    count: int,
    stream: Stream,
    seed: int,
    advance: Advance,
    *,
    keep: bool = False,
    metrics: Metrics | None = None,
) -> list["Tally"]:
    """Each policy's tally over `count` steps, which also `keep` every allocation if asked to."""
    tallies = [Tally(each, eval_env.scenario, keep, metrics or {}) for each in adapters]
    rngs = [generator(Stream.RANDOM_BASELINE, seed) for _ in adapters]
    sessions: dict[str, Session] = {}
    coming = evaluation_episodes(eval_env.scenario, count, stream, seed)
    cores = worker_count(None) if keep else 1  # a score's time per decision is on one thread
    with ThreadPoolExecutor(cores) as threads:
        while chunks := list(itertools.islice(coming, cores)):
            for adapter, tally, rng in zip(adapters, tallies, rngs, strict=True):
                # The oracle releases the GIL, and alone keeps nothing from chunk to chunk.
                each: Any = threads.map if adapter.is_reference and keep else map
                try:
                    if not tally.error:
                        if adapter.name not in sessions:
                            sessions[adapter.name] = adapter.enter(eval_env).warmed_up(chunks[0])
                        played = each(sessions[adapter.name].play, chunks, itertools.repeat(rng))
                        for pair in zip(chunks, played, strict=True):
                            tally.add(*pair)
                except Exception as error:  # a user's policy may raise anything
                    if adapter.is_reference or adapter.must_play:
                        raise
                    tally.error = error_text(error)
                advance(sum(x.count * x.steps for x in chunks) / count / len(adapters))
    for tally in (each for each in tallies if not each.error):
        tally.review = sessions[tally.name].review()
    return tallies


_PERCENTS = np.arange(101)


class Tally:
    """What one policy has earned so far."""

    def __init__(
        self, adapter: PolicyAdapter, scenario: Scenario, keep: bool, metrics: Metrics
    ) -> None:
        self.name, self._adapter = adapter.name, adapter
        self._scenario, self._keep, self._metrics = scenario, keep, metrics
        self._measured: dict[str, list[Array]] = {name: [] for name in metrics}
        self._metric_errors: list[str] = []
        self.kept: list[tuple[FixedEpisodes, Played]] = []
        self.review = Review()
        self._rates: list[Array] = []
        self.proofs: list[Proof] = []
        self._seconds, self._failures = 0.0, 0
        self._spent, self._supplied = np.zeros((2, scenario.topology.nodes))
        self._example: list[list[float]] | None = None
        self._timeline: dict[str, list[list[float]]] | None = None
        self.error: str | None = None

    @property
    def rates(self) -> Array:
        return np.concatenate(self._rates)

    @property
    def episodes(self) -> Array:
        """Each episode's sum of rates."""
        return self.by_episode(self.rates)

    def by_episode(self, values: Array) -> Array:
        return np.add.reduceat(values, np.arange(0, len(values), self._scenario.episode_length))

    def add(self, episodes: FixedEpisodes, played: Played) -> None:
        self.kept += [(episodes, played)] * self._keep
        outcome, seconds, proof, failures = played
        self._failures += failures
        if not self._rates:
            self._example = [outcome.alpha[0].tolist(), *np.atleast_2d(outcome.beta[0]).tolist()]
            series = episodes.task.timeline(take_rows(outcome, slice(episodes.steps)))
            self._timeline = {label: values.tolist() for label, values in series.items()} or None
        self._rates.append(outcome.sum_rate)
        self._seconds += seconds
        self._spent += np.append(outcome.alpha.sum(), outcome.beta.sum(axis=(0, -1)))
        self._supplied += len(outcome.sum_rate) * episodes.task.supply(episodes.state)
        self.proofs += [proof] if proof else []
        for name in list(self._measured):
            try:
                self._measured[name].append(measure(self._metrics[name], outcome))
            except Exception as error:  # a user's function may raise anything
                del self._measured[name]
                cause = f"{type(error).__name__}: {error}"
                self._metric_errors.append(f"the metric {name} failed: {cause}")

    def notes(self) -> list[str]:
        own = [f"{self.name}: {note}" for note in (*self.review.notes, *self._metric_errors)]
        return [] if self.error else [*own, *failure_notes(self.name, self._failures)]

    def row(self, label: str, reference: Array, dependent: bool) -> Row:
        adapter = self._adapter
        kind, rule = self.review.kind or adapter.kind, adapter.baseline
        marks: Any = {key: getattr(adapter, key) for key in ("access", "steps", "budget")}
        is_team_rule = bool(rule and baseline_for(rule, self._scenario).decentralized)
        marks["decentralized"] = is_team_rule or "decentralized" in kind
        if self.error:
            return Row(label, self.name, kind, error=self.error, **marks)
        scenario, rates = self._scenario, self.rates
        percentiles = np.percentile(rates, _PERCENTS).tolist()
        share = low = high = losses = None
        if reference.any():
            # Steps of one episode depend on each other, so an episode is one sample.
            ours, best = self.episodes, self.by_episode(reference)
            share, low, high = paired_ratio(ours, best, dependent=dependent)
            ours, best = (ours, best) if scenario.task_model.stateful else (rates, reference)
            losses = np.percentile(1 - ours[best > 0] / best[best > 0], _PERCENTS).tolist()
        powers = scenario.topology.node_powers(scenario.tau)
        spent, supplied = self._spent @ powers, self._supplied @ powers
        means, lengths = dict[str, Any](), self.by_episode(np.ones(len(rates)))
        for name, values in self._measured.items():
            sums = self.by_episode(np.concatenate(values))
            means[name] = paired_ratio(sums, lengths, dependent=dependent)
        return Row(
            label,
            self.name,
            kind,
            mean_rate=float(rates.mean()),
            share=share,
            share_low=low,
            share_high=high,
            p5_rate=percentiles[5],
            unused_power=max(0.0, float(1 - spent / supplied)) if supplied else 0.0,
            seconds_per_decision=self._seconds / len(rates),
            percentiles=percentiles,
            example=self._example,
            loss_percentiles=losses,
            timeline=self._timeline,
            metrics=dict.fromkeys(self._metrics) | {name: x.value for name, x in means.items()},
            metric_intervals={name: [x.low, x.high] for name, x in means.items()},
            **marks,
        )
