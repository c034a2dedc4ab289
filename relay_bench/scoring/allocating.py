"""One policy's allocation for every realization of a scenario."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import repeat
from typing import Any

import numpy as np

from baselines.playing import Played, Proof, failure_notes
from relay_bench.output.tables import Table
from relay_bench.processes import worker_count
from relay_bench.scoring.adapters import adapt, baseline
from relay_bench.scoring.eval_envs import Wrapper, eval_envs_for
from relay_bench.scoring.holding_out import rows_trained_on
from relay_bench.scoring.labels import scenario_label
from relay_bench.scoring.metrics import relative_gaps
from relay_bench.scoring.realizations import check_realizations, count_for, evaluation_episodes
from relay_bench.scoring.scores import gap_notes
from relay_gym.common.arrays import Array, check_size
from relay_gym.common.batches import join_rows
from relay_gym.common.checks import check_integer
from relay_gym.common.streams import Stream, generator
from relay_gym.scenario import Scenario
from relay_gym.tasks.fixed_episodes import FixedEpisodes


class Allocating:
    """Checks everything when it is made. An `agent`, if given, takes the baseline's place."""

    def __init__(
        self,
        scenario: Scenario,
        name: str,
        agent: str | None,
        realizations: int | None,
        seed: int,
        wrappers: Sequence[Wrapper] = (),
    ) -> None:
        self._scenario, self._budgets = scenario, scenario.budgets
        self._adapter = adapt(agent) if agent else baseline(name)
        self._adapter.check(scenario)
        if wrappers and not self._adapter.uses_wrappers:
            raise ValueError(f"wrapper applies to your own policies only, not {self._adapter.name}")
        self._session = self._adapter.enter(*eval_envs_for(scenario, wrappers))
        self._count = count_for(scenario, check_realizations(realizations))
        self._seed = check_integer("seed", seed, 0)
        self._proofs: list[Proof] = []
        self._failures = 0
        check_size("The allocations", (self._count, scenario.n))

    def run(self, advance: Callable[[float], None]) -> dict[str, Array]:
        rng, parts = generator(Stream.RANDOM_BASELINE, self._seed), []
        every = list(
            evaluation_episodes(self._scenario, self._count, Stream.EVALUATION, self._seed)
        )
        # The oracle releases the GIL, and is the only policy that keeps nothing between scripts.
        pool = ThreadPoolExecutor(worker_count(None))
        each: Any = pool.map if self._adapter.is_reference else map
        try:
            for episodes, played in zip(
                every, each(self._session.play, every, repeat(rng)), strict=True
            ):
                self._failures += played.failures
                parts.append(self._columns(episodes, played))
                advance(episodes.count * episodes.steps / self._count)
        except Exception as error:  # a user's policy may raise anything
            name = self._adapter.name
            raise ValueError(f"{name} failed: {type(error).__name__}: {error}") from error
        finally:
            pool.shutdown(cancel_futures=True)
        rows = np.arange(self._count) + self._scenario.csi_delay
        return {"realization": rows, **join_rows(parts)}

    def _columns(self, episodes: FixedEpisodes, played: Played) -> dict[str, Array]:
        gains, info = episodes.links.physical() / self._budgets, played.outcome.info()
        first = {"sum_rate": info["sum_rate"]}
        # A bound found for an estimate says nothing of the true channel.
        if played.proof and self._scenario.perfect_csi:
            self._proofs.append(played.proof)
            steps = len(gains) // len(played.proof.upper_bound)
            name = "upper_bound" if steps == 1 else "episode_upper_bound"
            first[name] = played.proof.upper_bound.repeat(steps)
        return {**first, **info, "g_power": gains[:, 0], "h_power": gains[:, 1]}

    def record(self) -> dict[str, Any]:
        return {
            "settings": {"scenario": self._scenario.describe(), "policy": self._adapter.name},
            "seed": self._seed,
        }

    def summary(self, arrays: dict[str, Array]) -> Table:
        rates = arrays["sum_rate"]
        notes = [f"{self._adapter.name}: {note}" for note in self._session.notes()]
        notes += failure_notes(self._adapter.name, self._failures)
        rows = [
            ["realizations", f"{len(rates):,}"],
            ["mean sum rate (bits/s/Hz)", f"{rates.mean():.6g}"],
            ["5th percentile", f"{np.percentile(rates, 5):.6g}"],
            ["source's budget spent", f"{arrays['alpha'].sum() / len(rates):.1%}"],
            ["relay's budget spent", f"{arrays['beta'].sum() / len(rates):.1%}"],
        ]
        if self._proofs:
            gap = float(relative_gaps(join_rows(self._proofs)).max())
            rows.append(["largest certified gap", f"{gap:.1e}"])
            notes += gap_notes(self._scenario, gap)
        if rows_trained_on(self._adapter.settings, self._scenario):
            notes.append("The agent trained on most of these rows, so this is no fair score.")
        mark = " (model-based)" * self._adapter.kind.endswith("model-based")
        title = f"{self._adapter.name}{mark} on {scenario_label(self._scenario.describe())}"
        return Table(title, ["figure", "value"], rows, notes)
