"""`evaluate`: any mix of policies on the same realizations."""

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any

from baselines.registry import ALL_NAMES
from relay_bench.results import Results
from relay_bench.scoring.players import baseline, players_for
from relay_bench.scoring.realizations import count_for
from relay_bench.scoring.scores import score
from relay_bench.scoring.suites import SUITES
from relay_gym.common.checks import check_choice, check_integer
from relay_gym.common.storage import package_versions
from relay_gym.common.streams import Stream
from relay_gym.scenario import Scenario, scenario_of

_PROFILE_OFFSETS_DB = (-10, -5, 5, 10)
_PROFILE_LINKS = 4000


def evaluate(
    policies: Any = None,
    scenarios: Scenario | Iterable[Scenario] | None = None,
    *,
    realizations: int | None = None,
    seed: int | None = None,
    suite: str | None = None,
) -> Results:
    """Score `policies` beside "optimal", on realizations that no training run draws.

    Args:
        policies: One, a list, or a dict by name. Each is a baseline's name, "pretrained", a run
            folder, "module:name", anything with `predict`, or a function from observation to
            action. By default every baseline. In a grid, each is scored where it applies.
        scenarios: One or several; environments do too. By default `Scenario()`.
        realizations: By default 2,000 (fewer above N = 64), or every row of a file.
        seed: By default 0.
        suite: "standard" fixes the three arguments above, so that results compare.
    """
    return Evaluation(policies, scenarios, realizations, seed, suite).run()


class Evaluation:
    """Checks everything when it is made, so that mistakes surface before any work."""

    def __init__(
        self,
        policies: Any,
        scenarios: Any,
        realizations: int | None = None,
        seed: int | None = None,
        suite: str | None = None,
    ) -> None:
        check_choice("suite", suite, (None, *SUITES))
        self._stream, self._settings = Stream.EVALUATION, dict[str, Any](suite=suite)
        if suite:
            if (scenarios, realizations, seed) != (None, None, None):
                raise ValueError("suite fixes the scenarios, realizations and seed; leave them out")
            self._settings["suite_version"], realizations, scenarios = SUITES[suite]
            self._stream = Stream.STANDARD_SUITE
        scenarios = Scenario() if scenarios is None else scenarios
        self._scenarios = [
            scenario_of(each)
            for each in (scenarios if isinstance(scenarios, Iterable) else [scenarios])
        ]
        if not self._scenarios:
            raise ValueError("scenarios must hold at least one Scenario")
        count_for(self._scenarios[0], realizations)
        self._realizations, self._seed = realizations, check_integer("seed", seed or 0, 0)
        if policies is None:
            policies = applicable_baselines(self._scenarios)
        self._players = players_for(policies, self._scenarios)

    def run(
        self, advance: Callable[[float], None] = lambda _: None, *, profile: bool = False
    ) -> Results:
        """`advance` hears of parts of the work, which sum to 1. `profile` adds nearby SNRs."""
        jobs = [(scenario, self._realizations) for scenario in self._scenarios]
        first = self._scenarios[0]
        if (
            profile
            and len(jobs) == 1
            and isinstance(first.snr_db, float)
            and abs(first.snr_db) < 290
        ):
            few = min(count_for(first, self._realizations), max(2, _PROFILE_LINKS // first.n))
            jobs += [
                (dataclasses.replace(first, snr_db=first.snr_db + step), few)
                for step in _PROFILE_OFFSETS_DB
            ]
        sizes = [count_for(*job) for job in jobs]
        scores = []
        for job, size in zip(jobs, sizes, strict=True):

            def scaled(part: float, weight: float = size / sum(sizes)) -> None:
                advance(part * weight)

            scores.append(score(self._players, *job, self._stream, self._seed, scaled))
        main = len(self._scenarios)
        names = [player.name for player in self._players]
        return Results(
            settings={**self._settings, "realizations": self._realizations, "policies": names},
            seed=self._seed,
            scores=scores[:main],
            curves={
                each.name: [list(point) for point in each.curve]
                for each in self._players
                if each.curve
            },
            snr_profile=scores[main:],
            versions=package_versions(),
        )


def applicable_baselines(scenarios: Iterable[Scenario]) -> list[str]:
    scenarios = list(scenarios)
    return [name for name in ALL_NAMES if any(map(baseline(name).applies_to, scenarios))]
