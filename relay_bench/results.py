"""The results of an evaluation: shown, saved and loaded."""

import dataclasses
import os
from pathlib import Path
from typing import Any

from relay_bench.scoring.records import FORMAT, RESULTS, Ceiling, Record, Row, Scores
from relay_gym.common.storage import read_json, reading


@dataclasses.dataclass(frozen=True, repr=False)
class Results(Record):
    """What `evaluate` returns. It prints as tables, also in a notebook.

    Attributes:
        scores: One table for each scenario.
        rows: Every table's rows, in order.
        settings: The `suite`, the `realizations` and the names of the `policies`.
        seed: Of the realizations.
        curves: Each run folder's learning curve: step, seconds, mean rate and share of "optimal".
        snr_profile: Smaller tables at nearby SNRs, for the report's figure.
        versions: Of relay-gym and the libraries that it used.
    """

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write results.json, results.csv, results.tex and report.html.

        Args:
            folder: A new or empty folder. Nothing is overwritten.
        """
        from relay_bench.output.folders import claim
        from relay_bench.output.saving import write_results

        with claim(Path(folder)) as claimed:
            write_results(self, claimed)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Results":
        """Read stored results, of this release or an earlier one.

        Args:
            path: A results.json, or the folder that holds it.

        Returns:
            The results as they were saved.
        """
        file = Path(path) / RESULTS if Path(path).is_dir() else Path(path)
        stored = read_json(file, FORMAT)
        with reading(file):
            fields = {field.name: stored[field.name] for field in dataclasses.fields(cls)}
            for key in ("scores", "snr_profile"):
                fields[key] = list(map(_read_scores, stored[key]))
            return cls(**fields)

    def __repr__(self) -> str:
        from relay_bench.output.score_tables import score_tables
        from relay_bench.output.terminal import as_text

        return as_text(score_tables(self))

    def _repr_html_(self) -> str:
        from relay_bench.output.score_tables import score_tables
        from relay_bench.output.tables import render

        return render("tables.html", tables=score_tables(self))


def _read_scores(stored: dict[str, Any]) -> Scores:
    rows = [Row(**{"decentralized": "decentralized" in x["kind"], **x}) for x in stored["rows"]]
    ceilings: Any = {x: Ceiling(**stored[x]) for x in ("ceiling", "team_ceiling") if stored.get(x)}
    return dataclasses.replace(Scores(**stored), rows=rows, **ceilings)
