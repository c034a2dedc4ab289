"""The results of an evaluation, and results.json."""

import dataclasses
import os
from pathlib import Path
from typing import Any

from relay_gym.common.storage import read_json, reading, write_json

RESULTS = "results.json"
_FORMAT = "relay-gym results"


@dataclasses.dataclass(frozen=True)
class Row:
    """One policy in one scenario. Rates are in bits/s/Hz, and shares are fractions.

    A policy that failed has its `error` and no figures.
    """

    scenario: str
    policy: str
    kind: str
    mean_rate: float | None = None
    share: float | None = None  # of the mean rate of "optimal", with its paired 95% interval
    share_low: float | None = None
    share_high: float | None = None
    p5_rate: float | None = None
    unused_power: float | None = None  # of P_S + P_R
    seconds_per_decision: float | None = None
    error: str | None = None
    percentiles: list[float] | None = dataclasses.field(default=None, repr=False)  # 0 to 100
    example: list[list[float]] | None = dataclasses.field(default=None, repr=False)  # alpha, beta


@dataclasses.dataclass(frozen=True)
class Scores:
    """All policies in one scenario."""

    scenario: str
    settings: dict[str, Any]
    realizations: int
    certified_gap: float  # the largest on any realization
    notes: list[str]
    rows: list[Row]


@dataclasses.dataclass(frozen=True)
class Results:
    """What `evaluate` returns. `print` shows it as tables, and `rows` holds every figure."""

    settings: dict[str, Any]
    seed: int
    scores: list[Scores]
    curves: dict[str, list[list[float]]]  # by agent: step, seconds, mean rate, share
    snr_profile: list[Scores]  # smaller samples at nearby SNRs, for the report's figure
    versions: dict[str, str]

    @property
    def rows(self) -> list[Row]:
        return [row for scores in self.scores for row in scores.rows]

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write results.json, .csv and .tex and report.html into a new or empty `folder`."""
        from relay_bench.output.folders import claim
        from relay_bench.output.saving import write_results

        with claim(Path(folder)) as claimed:
            write_results(self, claimed)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Results":
        """Read a results.json, or the folder that holds it."""
        file = Path(path) / RESULTS if Path(path).is_dir() else Path(path)
        stored = read_json(file, _FORMAT)
        with reading(file):
            fields = {field.name: stored[field.name] for field in dataclasses.fields(cls)}
            for key in ("scores", "snr_profile"):
                fields[key] = [
                    Scores(**{**each, "rows": [Row(**row) for row in each["rows"]]})
                    for each in stored[key]
                ]
            return cls(**fields)

    def __str__(self) -> str:
        from relay_bench.output.score_tables import score_tables
        from relay_bench.output.terminal import as_text

        return as_text(score_tables(self))


def write_results_json(results: Results, folder: Path) -> None:
    write_json(folder / RESULTS, _FORMAT, dataclasses.asdict(results))
