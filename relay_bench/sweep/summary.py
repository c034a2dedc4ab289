"""A sweep's results over seeds."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from agents.settings import MODEL_BASED
from agents.training import access_of
from relay_bench.output.figures import learning_curves
from relay_bench.output.page import as_page
from relay_bench.output.saving import REPORT
from relay_bench.output.tables import Table, as_csv, as_latex, figure, interval
from relay_bench.results import Results
from relay_bench.runs import Run
from relay_bench.scoring.intervals import interquartile_mean
from relay_bench.scoring.labels import scenario_label
from relay_bench.scoring.scores import IMPERFECT
from relay_bench.sweep.cells import cell_folder
from relay_bench.sweep.grid_file import group_of
from relay_gym.common.storage import package_versions, write_file, write_json

SUMMARY = "sweep.json"
_HEADINGS = ("scenario", "agent", "seeds", "IQM of optimal", "95% interval", "median", "training")
_METHOD = (
    "IQM is the interquartile mean over seeds, with a percentile bootstrap interval. Under four "
    "seeds it is the plain mean, and with few seeds the interval is too narrow."
)


def write_summary(folder: Path, cells: Mapping[str, Run], failures: Mapping[str, str]) -> Table:
    members: dict[str, dict[str, Results]] = defaultdict(dict)
    examples = {group_of(run): run for run in cells.values()}
    for name, run in cells.items():
        if cell_folder(folder, name).exists():
            members[group_of(run)][name] = Results.load(cell_folder(folder, name))
    groups = [_group(run, members[key]) for key, run in examples.items()]

    done = [results for each in members.values() for results in each.values()]
    caveats = dict.fromkeys(note for results in done for note in results.scores[0].notes)
    caveats.pop(IMPERFECT, None)  # it speaks of a row that only the cells' own tables have
    notes = [_METHOD, *caveats, *(f"{name} failed: {why}" for name, why in failures.items())]
    table = Table("Sweep", _HEADINGS, list(map(_cells, groups)), notes, text_columns=2)
    settings = {name: run.settings() for name, run in cells.items()}
    seeds = sorted({run.training.seed for run in cells.values()})
    content = {"settings": settings, "seed": seeds, "groups": groups, "failures": failures}
    write_json(folder / SUMMARY, "relay-gym sweep", content)
    columns = [key for key in groups[0] if key != "shares"]
    write_file(
        folder / "sweep.csv", as_csv(columns, ([each[key] for key in columns] for each in groups))
    )
    write_file(folder / "sweep.tex", as_latex([table]))
    curves = {
        f"{each['agent']}, {each['scenario']}": _mean_curve(members[key])
        for key, each in zip(examples, groups, strict=True)
        if members[key]
    }
    drawn = {"Learning curves, averaged over seeds": learning_curves(curves) if curves else None}
    lead = f"{len(done)} of {len(cells)} cells are finished. Each is a run folder under cells/."
    write_file(
        folder / REPORT, as_page("relay-gym sweep", lead, [table], drawn, package_versions())
    )
    return table


def _group(run: Run, members: Mapping[str, Results]) -> dict[str, Any]:
    algo = run.training.algo
    rows = {
        name: next(row for row in each.rows if row.policy == algo) for name, each in members.items()
    }
    shares = {name: row.share for name, row in rows.items() if row.share is not None}
    values = np.array(list(shares.values()))
    iqm, low, high = interquartile_mean(values) if shares else (None, None, None)
    seconds = [each.curves[algo][-1][1] for each in members.values()]
    own = {key: getattr(run.training, key) for key in ("learning_rate", "width", "depth")}
    marks = "".join(f", {key}={value:g}" for key, value in own.items() if value)
    marks += ", memory" * run.training.memory + ", decentralized" * run.training.decentralized
    # A cell that an earlier release trained or began may have used more than a new one does.
    used_model = any(MODEL_BASED in row.kind for row in rows.values())
    marks += f", {MODEL_BASED if used_model else access_of(run.scenario, run.training)}"
    return {
        "scenario": scenario_label(run.scenario.describe()),
        "agent": f"{algo} ({run.training.policy}, {run.training.timesteps:,} steps{marks})",
        "seeds": len(shares),
        "iqm": iqm,
        "iqm_low": low,
        "iqm_high": high,
        "median": float(np.median(values)) if shares else None,
        "training_seconds": float(np.median(seconds)) if seconds else None,
        "shares": shares,
    }


def _cells(group: Mapping[str, Any]) -> list[str]:
    return [
        group["scenario"],
        group["agent"],
        str(group["seeds"]),
        figure(group["iqm"], ".2%"),
        interval(group["iqm_low"], group["iqm_high"], ".2%"),
        figure(group["median"], ".2%"),
        figure(group["training_seconds"], ".0f") + " s",
    ]


def _mean_curve(members: Mapping[str, Results]) -> list[list[float]]:
    curves = [np.array(x, float) for each in members.values() for x in each.curves.values()]
    # Cells of different releases have different points, so all are read at the first one's steps.
    steps = curves[0][:, 0]
    aligned = [[np.interp(steps, curve[:, 0], column) for column in curve.T] for curve in curves]
    return np.mean(aligned, axis=0).T.tolist()
