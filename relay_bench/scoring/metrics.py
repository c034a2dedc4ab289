"""What one policy has earned so far in one evaluation environment."""

import numpy as np

from baselines.playing import Played, Proof, failure_notes
from relay_bench.scoring.adapters import PolicyAdapter, Session
from relay_bench.scoring.eval_envs import EvalEnv
from relay_bench.scoring.intervals import paired_ratio
from relay_bench.scoring.records import Row
from relay_bench.scoring.user_policy import MisfitError
from relay_gym.common.arrays import Array
from relay_gym.common.batches import take_rows
from relay_gym.common.streams import Stream, generator
from relay_gym.tasks.fixed_episodes import FixedEpisodes

_PERCENTS = np.arange(101)


class Metrics:
    def __init__(self, adapter: PolicyAdapter, eval_env: EvalEnv, seed: int) -> None:
        self.adapter, self._eval_env = adapter, eval_env
        self._rng = generator(Stream.RANDOM_BASELINE, seed)
        self._session: Session | None = None
        self._rates: list[Array] = []
        self.gaps: list[Array] = []
        self._seconds, self._failures = 0.0, 0
        self._spent, self._supplied = np.zeros(2), np.zeros(2)
        self._example: list[list[float]] | None = None
        self._timeline: dict[str, list[list[float]]] | None = None
        self._error: str | None = None

    @property
    def rates(self) -> Array:
        return np.concatenate(self._rates)

    def play(self, episodes: FixedEpisodes) -> None:
        if self._error:
            return
        try:
            if self._session is None:
                self._session = self.adapter.enter(self._eval_env)
                if self._session.warms_up:  # importing, compiling and tuning are not decisions
                    self._session.play(episodes.subset(slice(1)), generator(Stream.RANDOM_BASELINE))
            self._count(episodes, self._session.play(episodes, self._rng))
        except Exception as error:
            if self.adapter.is_reference:
                raise
            kind = "" if isinstance(error, MisfitError) else f"{type(error).__name__}: "
            self._error = f"{kind}{error}"

    def _count(self, episodes: FixedEpisodes, played: Played) -> None:
        outcome, seconds, proof, failures = played
        self._failures += failures
        if not self._rates:
            self._example = [outcome.alpha[0].tolist(), outcome.beta[0].tolist()]
            series = episodes.task.timeline(take_rows(outcome, slice(episodes.steps)))
            self._timeline = {label: values.tolist() for label, values in series.items()} or None
        self._rates.append(outcome.sum_rate)
        self._seconds += seconds
        self._spent += outcome.alpha.sum(), outcome.beta.sum()
        self._supplied += len(outcome.sum_rate) * episodes.task.supply(episodes.state)
        if proof:
            self.gaps.append(relative_gaps(proof))

    def notes(self) -> list[str]:
        if self._error or self._session is None:
            return []
        own = [f"{self.adapter.name}: {note}" for note in self._session.notes()]
        return [*own, *failure_notes(self.adapter.name, self._failures)]

    def row(self, label: str, reference: Array, dependent: bool) -> Row:
        if self._error:
            return Row(label, self.adapter.name, self.adapter.kind, error=self._error)
        scenario, rates = self._eval_env.scenario, self.rates
        percentiles = np.percentile(rates, _PERCENTS).tolist()
        share = low = high = losses = None
        if reference.any():
            # Steps of one episode depend on each other, so an episode is one sample.
            starts = np.arange(0, len(rates), scenario.episode_length)
            ours, best = (np.add.reduceat(each, starts) for each in (rates, reference))
            share, low, high = paired_ratio(ours, best, dependent=dependent)
            ours, best = (ours, best) if scenario.task_model.stateful else (rates, reference)
            losses = np.percentile(1 - ours[best > 0] / best[best > 0], _PERCENTS).tolist()
        spent, supplied = (
            each @ scenario.topology.node_powers(scenario.tau)
            for each in (self._spent, self._supplied)
        )
        return Row(
            label,
            self.adapter.name,
            self.adapter.kind,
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
        )


def relative_gaps(proof: Proof) -> Array:
    return (proof.upper_bound - proof.reached) / np.maximum(proof.reached, 1e-90)
