"""Scores players on one scenario's realizations, a chunk at a time."""

import time
from collections.abc import Callable, Sequence

import numpy as np

from baselines.method import DEFAULT_GAP
from relay_bench.scoring.intervals import paired_ratio
from relay_bench.scoring.labels import scenario_label
from relay_bench.scoring.players import Player, baseline, ceiling
from relay_bench.scoring.realizations import batches, count_for, hold_out, rows_are_alike
from relay_bench.scoring.records import Row, Scores
from relay_gym.channels.replay import ReplayChannel
from relay_gym.common.arrays import Array
from relay_gym.common.streams import Stream, generator
from relay_gym.model.links import Links, deliver, pair_up
from relay_gym.scenario import Scenario

HELD_OUT = "Scored on the file's last fifth alone, because an agent here trained on the rest."
NOT_INDEPENDENT = (
    "The file's rows are not independent: neighbouring rows are nearly the same channel. The "
    "intervals come from block means, and speak of this trace alone."
)
IMPERFECT = "Every policy but the ceiling acts on the same imperfect estimates."


class _Tally:
    """What one player has earned so far."""

    def __init__(self, player: Player, scenario: Scenario, seed: int) -> None:
        self.player, self._scenario = player, scenario
        self._rng = generator(Stream.RANDOM_BASELINE, seed)
        self._rates: list[Array] = []
        self._seconds = self._spent = self.gap = 0.0
        self._example: list[list[float]] | None = None
        self._error: str | None = None

    @property
    def rates(self) -> Array:
        return np.concatenate(self._rates)

    def play(self, links: Links) -> None:
        if self._error:
            return
        scenario = self._scenario
        if self.player.kind == "ceiling":
            links = pair_up(scenario, links.physical())
        try:
            if not self._rates:  # importing and compiling are no part of a decision
                # A user's policy needs several rows to show how it treats a batch.
                sample = links.rows(slice(7 if self.player.kind == "user" else 1))
                self.player.decide(scenario, sample, generator(Stream.RANDOM_BASELINE))
            began = time.perf_counter()
            answer = self.player.decide(scenario, links, self._rng)
            self._seconds += time.perf_counter() - began
        except Exception as error:
            if self.player.is_reference:
                raise
            self._error = f"{type(error).__name__}: {error}"
            return
        outcome = deliver(links, answer.decision)
        self._rates.append(outcome.sum_rate)
        self._spent += float(outcome.alpha.sum() + scenario.tau * outcome.beta.sum()) / (
            1 + scenario.tau
        )
        self._example = self._example or [outcome.alpha[0].tolist(), outcome.beta[0].tolist()]
        if answer.upper_bound is not None:
            # The bound is for the channel that the solver saw.
            claimed = deliver(links._replace(true=links.seen), answer.decision).sum_rate
            self.gap = max(self.gap, largest_gap(claimed, answer.upper_bound))

    def row(self, label: str, reference: Array, dependent: bool) -> Row:
        if self._error:
            return Row(label, self.player.name, self.player.kind, error=self._error)
        rates = self.rates
        percentiles = np.percentile(rates, np.arange(101)).tolist()
        share = low = high = None
        if reference.any():
            share, low, high = paired_ratio(rates, reference, dependent=dependent)
        return Row(
            label,
            self.player.name,
            self.player.kind,
            mean_rate=float(rates.mean()),
            share=share,
            share_low=low,
            share_high=high,
            p5_rate=percentiles[5],
            unused_power=max(0.0, 1 - self._spent / len(rates)),
            seconds_per_decision=self._seconds / len(rates),
            percentiles=percentiles,
            example=self._example,
        )


def score(
    players: Sequence[Player],
    scenario: Scenario,
    realizations: int | None,
    stream: Stream,
    seed: int,
    advance: Callable[[float], None],
) -> Scores:
    """`advance` hears of each part of the work done; the parts sum to 1."""
    playing = [baseline("optimal"), *(each for each in players if each.applies_to(scenario))]
    label, dependent, notes = scenario_label(scenario.describe()), rows_are_alike(scenario), []
    if any(trained_on_file(player, scenario) for player in playing):
        scenario = hold_out(scenario)[1]
        notes.append(HELD_OUT)
    if not scenario.perfect_csi:
        playing.insert(0, ceiling())
        notes.append(IMPERFECT)
    if dependent:
        notes.append(NOT_INDEPENDENT)

    count = count_for(scenario, realizations)
    tallies = [_Tally(player, scenario, seed) for player in playing]
    for links in batches(scenario, count, stream, seed):
        for tally in tallies:
            tally.play(links)
            advance(len(links.true) / count / len(tallies))

    gap = max(tally.gap for tally in tallies)
    notes += gap_notes(gap)
    reference = next(tally.rates for tally in tallies if tally.player.name == "optimal")
    rows = [tally.row(label, reference, dependent) for tally in tallies]
    return Scores(label, scenario.describe(), count, gap, notes, rows)


def largest_gap(rates: Array, bounds: Array) -> float:
    return float(((bounds - rates) / np.maximum(rates, 1e-90)).max())


def gap_notes(gap: float) -> list[str]:
    note = (
        f"The oracle hit its work limit: on some realization the optimum may be {gap:.4%} higher."
    )
    return [note] if gap > DEFAULT_GAP else []


def trained_on_file(player: Player, scenario: Scenario) -> bool:
    channel = scenario.hops
    seen = (player.trained_on or {}).get("channel", {})
    if not isinstance(channel, ReplayChannel) or not 0 < seen.get("rows", 0) < len(channel):
        return False
    # The name also catches the same file read with other options.
    start = channel.part(slice(seen["rows"])).describe()
    return start["sha256"] == seen.get("sha256") or start["file"] == seen.get("file")
