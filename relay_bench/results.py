"""The results of an evaluation: shown, saved and loaded."""

import dataclasses
import os
from pathlib import Path

from relay_bench.scoring.records import FORMAT, RESULTS, Record, Row, Scores
from relay_gym.common.storage import read_json, reading


@dataclasses.dataclass(frozen=True, repr=False)
class Results(Record):
    """What `evaluate` returns. It shows as tables, also in a notebook. `rows` has every figure."""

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
        stored = read_json(file, FORMAT)
        with reading(file):
            fields = {field.name: stored[field.name] for field in dataclasses.fields(cls)}
            for key in ("scores", "snr_profile"):
                fields[key] = [
                    Scores(**{**each, "rows": [Row(**row) for row in each["rows"]]})
                    for each in stored[key]
                ]
            return cls(**fields)

    def __repr__(self) -> str:
        from relay_bench.output.score_tables import score_tables
        from relay_bench.output.terminal import as_text

        return as_text(score_tables(self))

    def _repr_html_(self) -> str:
        from relay_bench.output.html import render
        from relay_bench.output.score_tables import score_tables

        return render("tables.html", tables=score_tables(self))
