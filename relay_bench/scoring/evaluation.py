"""`evaluate`: any mix of policies on the same realizations."""

import dataclasses
import functools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np

from baselines.registry import all_names, baseline_for
from relay_bench.processes import Advance
from relay_bench.results import Results
from relay_bench.scoring.adapters import PolicyAdapter, adapt_all, baseline
from relay_bench.scoring.ceilings import team_ceiling
from relay_bench.scoring.eval_envs import EvalEnv, Wrapper, check_playable, eval_envs_for
from relay_bench.scoring.playing import Metrics, check_metrics
from relay_bench.scoring.realizations import (
    STATEFUL_FACTOR,
    check_realizations,
    count_for,
    evaluation_episodes,
)
from relay_bench.scoring.records import Scores
from relay_bench.scoring.scores import score
from relay_bench.scoring.suites import SUITES, shipped_ceiling
from relay_bench.scoring.worker_pool import WorkerPool
from relay_bench.scoring.wrapped_play import IN_USE
from relay_gym.common.checks import check_choice, check_integer
from relay_gym.common.storage import package_versions
from relay_gym.common.streams import Stream
from relay_gym.scenario import Scenario

_PROFILE_OFFSETS_DB = (-10, -5, 5, 10)
_PROFILE_LINKS = 4000


def evaluate(
    policies: Any = None,
    scenarios: Any = None,
    *,
    realizations: int | None = None,
    seed: int | None = None,
    suite: Literal["standard", "open", "networks"] | None = None,
    wrapper: Wrapper | Sequence[Wrapper] = (),
    ceiling: bool = False,
    metrics: Metrics | None = None,
) -> Results:
    """Score `policies` beside "optimal", on realizations that no training run draws.

    Your own policies act through your environment's wrappers, with running statistics frozen.
    Baselines and stored agents see the raw environment. The score is the true sum rate.

    Args:
        policies: One, a list, or a dict by name. Each is a baseline's name, "pretrained", a run
            folder, "module:name", a `baselines.Solver`, anything with `predict`, a torch module, or
            a function from observation to action. By default every baseline. In a grid, each is
            scored where it applies. Yours gets one observation at a time, unless it has
            `batched = True`.
        scenarios: One or several scenarios, ids or environments. By default the environment
            that a model holds, or else `Scenario()`.
        realizations: Steps, rounded up to whole episodes. By default 2,000 (12,800 with
            batteries; fewer above N = 64), or every row of a file.
        seed: By default 0.
        suite: Fixes the three arguments above, so that results compare.
        wrapper: One or several functions that take a scenario's environment and wrap it.
        ceiling: Whether to bound what any policy can expect, in `Scores.ceiling`, and in a network
            any team, in `Scores.team_ceiling`. That takes up to a few minutes. A suite always has
            its own, at no cost.
        metrics: By name, functions from one step's `info` to a number. Each row gets their means.

    Returns:
        A table for each scenario, with a row for "optimal" and one for each policy. A policy that
        raises has its `error` in its row, and the others are kept.
    """
    with IN_USE:
        sample = scenarios, realizations, seed, suite
        evaluation = Evaluation(policies, *sample, wrapper, ceiling, metrics)
    return evaluation.run()


class Evaluation:
    """Checks everything when it is made, so that mistakes surface before any work."""

    def __init__(
        self,
        policies: Any,
        scenarios: Any,
        realizations: int | None = None,
        seed: int | None = None,
        suite: str | None = None,
        wrapper: Wrapper | Sequence[Wrapper] = (),
        ceiling: bool = False,
        metrics: Metrics | None = None,
        only: Scenario | None = None,
    ) -> None:
        """`only` keeps one scenario of the `suite`."""
        if not isinstance(ceiling, bool | np.bool_):
            raise ValueError(f"ceiling must be True or False, got {ceiling!r}")
        self._ceiling, self._metrics = bool(ceiling), check_metrics(metrics)
        check_choice("suite", suite, (None, *SUITES))
        self._stream, self._settings = Stream.EVALUATION, dict[str, Any](suite=suite)
        self._realizations: int | list[int] | None = check_realizations(realizations)
        if suite:
            if (scenarios, realizations, seed) != (None, None, None):
                raise ValueError("suite fixes the scenarios, realizations and seed; leave them out")
            version, self._stream, self._realizations, scenarios = SUITES[suite]
            self._settings["suite_version"] = version
            if only:
                self._realizations, scenarios = SUITES[suite].counts[scenarios.index(only)], only
        self._seed = check_integer("seed", seed or 0, 0)
        adapters = adapt_all([] if policies is None else policies)
        if scenarios is None:
            scenarios, adapters = _at_home(adapters)
        wrappers = list(wrapper) if isinstance(wrapper, Sequence) else [wrapper]
        self._eval_envs = eval_envs_for(scenarios, wrappers)
        places = [eval_env.scenario for eval_env in self._eval_envs]
        self._adapters = adapt_all(applicable_baselines(places)) if policies is None else adapters
        for adapter in self._adapters:
            if not any(map(adapter.applies_to, places)):
                adapter.check(places[0])
        if any(adapter.uses_wrappers for adapter in self._adapters):
            for eval_env in self._eval_envs:
                check_playable(eval_env.env)
        elif wrappers:
            raise ValueError(
                "wrapper applies to your own policies only, and none is given; baselines and "
                "stored agents see the raw environment"
            )

    def work_ahead(self, pool: WorkerPool) -> None:
        """Set `pool` to the slow baselines' share of `run(profile=True)`."""
        pool.begin(
            (adapter.baseline, scenario, episodes)
            for (scenario, *_), wanted in self._jobs(profile=True)
            for adapter in self._adapters
            if adapter.baseline and adapter.is_slow(scenario) and scenario.hops.immutable
            for episodes in evaluation_episodes(
                scenario, count_for(scenario, wanted), self._stream, self._seed
            )
        )

    def _jobs(self, *, profile: bool) -> list[tuple[EvalEnv, int | None]]:
        counts = self._realizations
        each = counts if isinstance(counts, list) else [counts] * len(self._eval_envs)
        jobs = list(zip(self._eval_envs, each, strict=True))
        first, env, _ = self._eval_envs[0]
        if profile and len(jobs) == 1 and isinstance(snr := first.snr_db, float) and abs(snr) < 290:
            links = _PROFILE_LINKS * (STATEFUL_FACTOR if first.task_model.stateful else 1)
            few = min(count_for(first, each[0]), max(2, int(links / first.n)))
            for step in _PROFILE_OFFSETS_DB:
                jobs.append((EvalEnv(dataclasses.replace(first, snr_db=snr + step), env), few))
        return jobs

    def run(
        self,
        advance: Advance = lambda _: None,
        *,
        profile: bool = False,
        pool: WorkerPool | None = None,
    ) -> Results:
        """`profile` adds nearby SNRs."""
        jobs = self._jobs(profile=profile)
        adapters = [each.with_pool(pool) for each in self._adapters] if pool else self._adapters
        sizes = [count_for(eval_env.scenario, wanted) for eval_env, wanted in jobs]
        scores, main = list[Scores](), len(self._eval_envs)
        for job, size in zip(jobs, sizes, strict=True):

            def scaled(part: float, weight: float = size / sum(sizes)) -> None:
                advance(part * weight)

            suite, place, is_main = self._settings["suite"], job[0].scenario, len(scores) < main
            ceiling = (shipped_ceiling(suite, place) or True) if suite else self._ceiling
            metrics = self._metrics if is_main else {}
            found = score(adapters, *job, self._stream, self._seed, scaled, ceiling, metrics)
            team = shipped_ceiling(suite, place, "team_ceiling")
            team = team or (team_ceiling(place, found.ceiling) if is_main else None)
            scores.append(dataclasses.replace(found, team_ceiling=team))
        _explain_misfits([eval_env.scenario for eval_env, _ in jobs], scores)
        names = [adapter.name for adapter in self._adapters]
        return Results(
            settings={**self._settings, "realizations": self._realizations, "policies": names},
            seed=self._seed,
            scores=scores[:main],
            curves={each.name: list(map(list, each.curve)) for each in adapters if each.curve},
            snr_profile=scores[main:],
            versions=package_versions(),
        )


def _explain_misfits(scenarios: Sequence[Scenario], scores: Sequence[Scores]) -> None:
    """Say so plainly where a policy fails on other sizes than all those that it can play."""
    sizes = [(each.task_model.observation_size, each.task_model.action_size) for each in scenarios]
    played = defaultdict(set)
    for size, each in zip(sizes, scores, strict=True):
        for row in (row for row in each.rows if not row.error):
            played[row.policy].add(size)
    for size, each in zip(sizes, scores, strict=True):
        for index, row in enumerate(each.rows):
            if row.error and played[row.policy] and size not in played[row.policy]:
                error = (
                    "it does not fit this scenario, whose observations have {} entries and whose "
                    "actions {}; it plays those with {} and {}"
                ).format(*size, *min(played[row.policy]))
                each.rows[index] = dataclasses.replace(row, error=error)


def applicable_baselines(scenarios: Iterable[Scenario]) -> list[str]:
    """Without one that would have every policy scored on only a part of a file."""
    scenarios = list(scenarios)

    def is_usual(name: str) -> bool:
        places = list(filter(baseline(name).applies_to, scenarios))
        files = [each for each in places if "channel" in each.recordings()]
        return bool(places) and not any(baseline_for(name, each).learns for each in files)

    return list(filter(is_usual, all_names()))


def _at_home(adapters: list[PolicyAdapter]) -> tuple[list[Scenario], list[PolicyAdapter]]:
    """The scenarios that the policies hold, and the policies, each kept to its own."""
    homes = {x.name: eval_envs_for(x.home)[0].scenario for x in adapters if x.home is not None}
    scenarios = {str(each.describe()): each for each in homes.values()}

    def check(home: Scenario, scenario: Scenario) -> None:
        if scenario.describe() != home.describe():
            raise ValueError("it holds another environment")

    checks = {name: functools.partial(check, home) for name, home in homes.items()}
    kept = [dataclasses.replace(each, check=checks.get(each.name, each.check)) for each in adapters]
    return list(scenarios.values()) or [Scenario()], kept
