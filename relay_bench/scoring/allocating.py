"""One policy's allocation for every realization of a scenario."""

from collections.abc import Callable
from typing import Any

import numpy as np

from relay_bench.output.tables import Table
from relay_bench.scoring.labels import scenario_label
from relay_bench.scoring.players import baseline, player_for
from relay_bench.scoring.realizations import batches, count_for
from relay_bench.scoring.scores import gap_notes, largest_gap, trained_on_file
from relay_gym.common.arrays import Array, check_size
from relay_gym.common.checks import check_integer
from relay_gym.common.streams import Stream, generator
from relay_gym.model.links import deliver
from relay_gym.scenario import Scenario


class Allocating:
    """Checks everything when it is made. An `agent`, if given, takes the baseline's place."""

    def __init__(
        self, scenario: Scenario, name: str, agent: str | None, realizations: int | None, seed: int
    ) -> None:
        self._scenario, self._budgets = scenario, scenario.budgets
        self._player = player_for(agent) if agent else baseline(name, threads=None)
        self._player.check(scenario)
        self._count, self._seed = count_for(scenario, realizations), check_integer("seed", seed, 0)
        check_size("The allocations", (self._count, scenario.n))

    def run(self, advance: Callable[[float], None]) -> dict[str, Array]:
        scenario, rng, parts = self._scenario, generator(Stream.RANDOM_BASELINE, self._seed), []
        for links in batches(scenario, self._count, Stream.EVALUATION, self._seed):
            try:
                answer = self._player.decide(scenario, links, rng)
            except Exception as error:  # a user's policy may raise anything
                raise ValueError(
                    f"{self._player.name} failed: {type(error).__name__}: {error}"
                ) from error
            gains = links.physical() / self._budgets
            part = {
                **deliver(links, answer.decision)._asdict(),
                "g_power": gains[:, 0],
                "h_power": gains[:, 1],
            }
            # A bound found for an estimate says nothing of the true channel.
            if answer.upper_bound is not None and scenario.perfect_csi:
                part = {"sum_rate": part["sum_rate"], "upper_bound": answer.upper_bound} | part
            parts.append(part)
            advance(len(gains) / self._count)
        joined = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
        return {"realization": np.arange(self._count) + scenario.csi_delay, **joined}

    def record(self) -> dict[str, Any]:
        return {
            "settings": {"scenario": self._scenario.describe(), "policy": self._player.name},
            "seed": self._seed,
        }

    def summary(self, arrays: dict[str, Array]) -> Table:
        rates, notes = arrays["sum_rate"], []
        rows = [
            ["realizations", f"{len(rates):,}"],
            ["mean sum rate (bits/s/Hz)", f"{rates.mean():.6g}"],
            ["5th percentile", f"{np.percentile(rates, 5):.6g}"],
            ["source's budget spent", f"{arrays['alpha'].sum() / len(rates):.1%}"],
            ["relay's budget spent", f"{arrays['beta'].sum() / len(rates):.1%}"],
        ]
        if "upper_bound" in arrays:
            gap = largest_gap(rates, arrays["upper_bound"])
            rows.append(["largest certified gap", f"{gap:.1e}"])
            notes += gap_notes(gap)
        if trained_on_file(self._player, self._scenario):
            notes.append("The agent trained on most of these rows, so this is no fair score.")
        title = f"{self._player.name} on {scenario_label(self._scenario.describe())}"
        return Table(title, ["figure", "value"], rows, notes)
