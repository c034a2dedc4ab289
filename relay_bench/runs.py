"""A training run: its settings on disk, and the way from them to a scored agent."""

import dataclasses
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from agents.curve import Report
from agents.settings import TrainSettings
from agents.training import resolve, train
from relay_bench.job import train_own
from relay_bench.options import ScenarioOptions
from relay_bench.output.drawing import rendered
from relay_bench.output.figures import learning_curves, titled_curves
from relay_bench.output.saving import write_results
from relay_bench.processes import Advance
from relay_bench.results import Results
from relay_bench.scoring.evaluation import Evaluation, applicable_baselines
from relay_bench.scoring.own_data import hold_out
from relay_bench.scoring.realizations import check_realizations
from relay_bench.scoring.worker_pool import WorkerPool
from relay_bench.user_code import UserCode, load_metrics
from relay_gym.common.storage import read_json, reading, write_file, write_json
from relay_gym.scenario import Scenario

RUN = "run.json"
_FORMAT = "relay-gym run"


@dataclasses.dataclass(frozen=True)
class Run:
    options: ScenarioOptions
    scenario: Scenario
    training: TrainSettings
    realizations: int | None
    evaluation_seed: int
    suite: str | None = None  # which then fixes the scenario and its realizations
    method: UserCode | None = None  # the user's own, with its `method_options`
    method_options: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    metrics: Sequence[UserCode] = ()
    label: str = ""  # in a sweep, the same for one method's runs on every scenario

    @classmethod
    def plan(
        cls,
        options: ScenarioOptions,
        scenario: Scenario,
        training: TrainSettings,
        realizations: int | None,
        evaluation_seed: int,
        **own: Any,
    ) -> "Run":
        """Checks all that can be checked before training. `scenario` is what `options` builds."""
        check_realizations(realizations)
        training = resolve(hold_out(scenario)[0], training)
        run = cls(options, scenario, training, realizations, evaluation_seed, **own)
        if run.method_options and not run.method:
            raise ValueError(f"options are for your own method, and algo is {training.algo}")
        for key, value in run.method_options.items():
            try:
                json.dumps(value, allow_nan=False)
            except (TypeError, ValueError):
                raise ValueError(f"the option {key} cannot be stored as JSON: {value!r}") from None
        return run

    @classmethod
    def read(cls, folder: Path, changes: dict[str, Any]) -> "Run":
        """The run stored in `folder`. This imports the channel class or task that it names."""
        options, training = kept_settings(folder, changes)
        with reading(folder / RUN):
            settings = stored_settings(folder)
            realizations, seed = settings["realizations"], settings["evaluation_seed"]
            digests = _digests(settings["scenario"])
        run = cls.plan(options, options.build(), training, realizations, seed)
        for key, _ in digests.items() ^ _digests(run.scenario.describe()).items():
            raise ValueError(f"{getattr(options, key)} has changed since this run began")
        return run

    def settings(self) -> dict[str, Any]:
        own = {
            "suite": self.suite,
            "method": self.method and {"options": self.method_options},
            "metrics": [each.text for each in self.metrics],
            "sha256": {each.text: each.sha256 for each in self.user_code},
        }
        return {
            "options": dataclasses.asdict(self.options),
            "scenario": self.scenario.describe(),
            "training": dataclasses.asdict(self.training),
            "realizations": self.realizations,
            "evaluation_seed": self.evaluation_seed,
            **{key: value for key, value in own.items() if value},
        }

    @property
    def user_code(self) -> list[UserCode]:
        return [*filter(None, [self.method]), *self.metrics]

    @property
    def stem(self) -> str:
        """For a folder's name."""
        return f"{self.scenario.env_id}-{self.method.name if self.method else self.training.algo}"

    def begin(self, folder: Path) -> None:
        write_json(folder / RUN, _FORMAT, {"settings": self.settings(), "seed": self.training.seed})

    def train(self, folder: Path, report: Report = lambda _: None) -> Any:
        """Returns the policy, for `score`."""
        given = hold_out(self.scenario)[0], self.training, folder, report
        if self.method:
            return train_own(self.method, self.method_options, *given)
        train(*given)
        return folder

    def work_ahead(self, pool: WorkerPool) -> None:
        """Have the slow baselines play their realizations while the agent trains."""
        scored = hold_out(self.scenario)[1]
        rivals = applicable_baselines([scored])
        Evaluation(rivals, scored, self.realizations, self.evaluation_seed).work_ahead(pool)

    def score(
        self,
        policy: Any,
        folder: Path,
        advance: Advance = lambda _: None,
        *,
        alone: bool = False,
        pool: WorkerPool | None = None,
        ceiling: bool = False,
    ) -> Results:
        """Score the trained agent beside every baseline, or `alone` beside the optimum."""
        rivals = [] if alone else applicable_baselines([self.scenario])
        policies = {self.training.algo: policy, **{name: name for name in rivals}}
        sample = self.scenario, self.realizations, self.evaluation_seed
        scenario, count, seed = (None, None, None) if self.suite else sample
        metrics = load_metrics(self.metrics)
        given = policies, scenario, count, seed, self.suite
        evaluation = Evaluation(*given, ceiling=ceiling, metrics=metrics, only=self.scenario)
        results = evaluation.run(advance, profile=not alone, pool=pool)
        write_file(folder / "curve.png", rendered(learning_curves(titled_curves(results))))
        write_results(results, folder)
        return results


def stored_settings(folder: Path) -> dict[str, Any]:
    if not (folder / RUN).is_file():
        raise FileNotFoundError(f"{folder} is not a run folder: it has no {RUN}")
    stored = read_json(folder / RUN, _FORMAT)
    with reading(folder / RUN):
        return stored["settings"]


def kept_settings(folder: Path, changes: dict[str, Any]) -> tuple[ScenarioOptions, TrainSettings]:
    """A stored run's. Of `changes`, only where it computes may differ."""
    settings = stored_settings(folder)
    movable = {key: changes[key] for key in ("device", "threads") if key in changes}
    with reading(folder / RUN):
        options, scenario = ScenarioOptions(**settings["options"]), dict(settings["scenario"])
        training, kept = TrainSettings(**settings["training"]), dataclasses.asdict(options)
        kept |= dataclasses.asdict(training) | movable | {"realizations": settings["realizations"]}
    for key, value in changes.items():
        if value not in (kept[key], scenario.get(key, kept[key])):
            rule = "--resume keeps the run's own settings"
            raise ValueError(f"{rule}: its {key} is {kept[key]}, not {value}")
    return options, dataclasses.replace(training, **movable)


def _digests(described: dict[str, Any]) -> dict[str, str]:
    """The checksum of each file in a scenario's description."""
    files = {key: each for key, each in described.items() if isinstance(each, dict)}
    return {key: each["sha256"] for key, each in files.items() if "sha256" in each}
