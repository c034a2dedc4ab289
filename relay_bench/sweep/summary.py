"""A sweep's results over seeds."""

import itertools
import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from agents.settings import MODEL_BASED, SHARED_DRAWS
from agents.training import access_of
from relay_bench.output.figures import learning_curves
from relay_bench.output.saving import REPORT, as_page, write_pdfs
from relay_bench.output.tables import Table, as_csv, as_latex, figure, interval, with_metric_columns
from relay_bench.results import Results
from relay_bench.runs import Run
from relay_bench.scoring.intervals import interquartile_mean, probability_of_improvement
from relay_bench.scoring.labels import scenario_label
from relay_bench.scoring.records import Row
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
_IMPROVEMENT = (
    "The chance that a run of the first method beats a run of the second, averaged over the "
    "scenarios that both have. Ties count half. The interval resamples each scenario's seeds."
)
_MOST = 24  # scenarios to draw, and methods to compare
Group = dict[str, Any]


def write_summary(
    folder: Path, cells: Mapping[str, Run], failures: Mapping[str, str]
) -> list[Table]:
    members: dict[str, dict[str, Results]] = defaultdict(dict)
    examples = {group_of(run): run for run in cells.values()}
    for name, run in cells.items():
        if cell_folder(folder, name).exists():
            members[group_of(run)][name] = Results.load(cell_folder(folder, name))
    groups = [_group(run, members[key]) for key, run in examples.items()]
    metrics = list({name: None for group in groups for name in group["metrics"]})

    done = [results for each in members.values() for results in each.values()]
    caveats = dict.fromkeys(note for results in done for note in results.scores[0].notes)
    caveats.pop(IMPERFECT, None)  # it speaks of a row that only the cells' own tables have
    failed = (f"{name} failed: {why.splitlines()[0]}" for name, why in failures.items())
    rows = [_cells(group, metrics) for group in groups]
    headings = [*_HEADINGS, "steps", *metrics]
    tables = [Table("Sweep", headings, rows, [_METHOD, *caveats, *failed], text_columns=2)]
    pairs = list(_comparisons(examples, members, groups))
    tables += [_comparison_table(pairs)] if pairs else []

    settings = {name: run.settings() for name, run in cells.items()}
    seeds = sorted({run.training.seed for run in cells.values()})
    content = {"settings": settings, "seed": seeds, "groups": groups, "failures": failures}
    write_json(folder / SUMMARY, "relay-gym sweep", content | {"improvements": pairs})
    write_file(folder / "sweep.csv", _as_csv(groups, metrics))
    write_file(folder / "sweep.tex", as_latex(tables))
    curves: dict[str, dict[str, Any]] = defaultdict(dict)
    for key, group in zip(examples, groups, strict=True):
        if members[key]:
            curves[group["scenario"]][group["agent"]] = _mean_curve(members[key])
    drawn = {f"Mean over seeds ({x})": learning_curves(curves[x], x) for x in [*curves][:_MOST]}
    lead = f"{len(done)} of {len(cells)} cells are finished. Each is a run folder under cells/."
    lead += f" The first {_MOST} scenarios are drawn." * (len(curves) > _MOST)
    write_file(folder / REPORT, as_page("relay-gym sweep", lead, tables, drawn, package_versions()))
    write_pdfs(folder, drawn)
    return tables


def _rows(run: Run, members: Mapping[str, Results]) -> dict[str, Row]:
    algo = run.training.algo
    return {name: next(x for x in each.rows if x.policy == algo) for name, each in members.items()}


def _group(run: Run, members: Mapping[str, Results]) -> Group:
    training, rows = run.training, _rows(run, members)
    shares = {name: row.share for name, row in rows.items() if row.share is not None}
    values = np.array(list(shares.values()))
    iqm, low, high = interquartile_mean(values) if shares else (None, None, None)
    ends = [each.curves[training.algo][-1] for each in members.values()]
    own = {key: getattr(training, key) for key in ("learning_rate", "width", "depth")}
    marks = [f"{training.timesteps:,} steps", *(f"{key}={x:g}" for key, x in own.items() if x)]
    marks += [f"{key}={value}" for key, value in run.method_options.items()]
    kinds = " ".join(row.kind for row in rows.values())
    marks += ["memory"] * training.memory
    marks += ["decentralized"] * (training.decentralized or "decentralized" in kinds)
    # A cell that an earlier release trained or began may have used more than a new one does.
    used = {row.access for row in rows.values()} | {MODEL_BASED if MODEL_BASED in kinds else None}
    used.add(None if run.method else access_of(run.scenario, training))
    access = next((x for x in (MODEL_BASED, SHARED_DRAWS, *used) if x and x in used), None)
    overruns = ", ".join(sorted({row.budget_mark for row in rows.values()} - {""}))
    marks = [*[training.policy] * (not run.method), *marks, *filter(None, [access, overruns])]
    measured = defaultdict(list)
    for name, mean in itertools.chain(*(row.metrics.items() for row in rows.values())):
        measured[name].append(mean)
    return {
        "scenario": scenario_label(run.scenario.describe()),
        "agent": f"{training.algo} ({', '.join(marks)})",
        "seeds": len(rows),
        "iqm": iqm,
        "iqm_low": low,
        "iqm_high": high,
        "median": float(np.median(values)) if shares else None,
        "training_seconds": float(np.median([end[1] for end in ends])) if ends else None,
        "steps": max((int(end[0]) for end in ends), default=None),
        "access": access,
        "budget_mark": overruns,
        "shares": shares,
        "metrics": {
            name: [None] * 3 if None in means else list(interquartile_mean(np.array(means)))
            for name, means in measured.items()
        },
    }


def _cells(group: Group, metrics: list[str]) -> list[str]:
    measured = (group["metrics"].get(name, [None] * 3) for name in metrics)
    return [
        group["scenario"],
        group["agent"],
        str(group["seeds"]),
        figure(group["iqm"], ".2%"),
        interval(group["iqm_low"], group["iqm_high"], ".2%"),
        figure(group["median"], ".2%"),
        figure(group["training_seconds"], ".0f") + " s",
        figure(group["steps"], ","),
        *(f"{figure(mean, '.4g')} ({interval(low, high, '.4g')})" for mean, low, high in measured),
    ]


def _as_csv(groups: list[Group], metrics: list[str]) -> str:
    columns = [key for key in groups[0] if key not in ("shares", "metrics")]
    rows = (
        itertools.chain(map(x.get, columns), *(x["metrics"].get(y, [None] * 3) for y in metrics))
        for x in groups
    )
    return as_csv(with_metric_columns(columns, metrics), rows)


def _comparisons(
    examples: Mapping[str, Run], members: Mapping[str, Mapping[str, Results]], groups: list[Group]
) -> Iterator[dict[str, Any]]:
    """Of each pair of methods, on the realizations that both were scored on."""
    rates: dict[str, dict[str, Any]] = defaultdict(dict)
    marks: dict[str, set[str]] = defaultdict(set)
    for (key, run), group in zip(examples.items(), groups, strict=True):
        if rows := _rows(run, members[key]).values():
            marks[run.label] |= {group["access"], group["budget_mark"]} - {None, ""}
            sample = run.scenario.describe(), run.suite, run.realizations, run.evaluation_seed
            rates[run.label][json.dumps(sample)] = np.array([row.mean_rate for row in rows])
    for first, second in itertools.combinations(list(rates)[:_MOST], 2):
        if pairs := [(x, rates[second][y]) for y, x in rates[first].items() if y in rates[second]]:
            value, low, high = probability_of_improvement(pairs)
            found = {"scenarios": len(pairs), "probability": value, "low": low, "high": high}
            own = {each: sorted(marks[each]) for each in (first, second)}
            yield {"method": first, "over": second, **found, "marks": own}


def _comparison_table(pairs: list[dict[str, Any]]) -> Table:
    rows = []
    for *_, count, value, low, high, marks in map(dict.values, pairs):
        titles = ("; ".join([label, *own]) for label, own in marks.items())
        rows.append([*titles, str(count), f"{value:.2f}", interval(low, high, ".2f")])
    headings = ("method", "over", "scenarios", "probability", "95% interval")
    notes = [f"{_IMPROVEMENT} At most the first {_MOST} methods are compared."]
    return Table("Probability of improvement", headings, rows, notes, text_columns=2)


def _mean_curve(members: Mapping[str, Results]) -> list[list[float]]:
    curves = [np.array(x, float) for each in members.values() for x in each.curves.values()]
    # Cells may have different points, so all are read at the first one's steps.
    steps = curves[0][:, 0]
    aligned = [[np.interp(steps, curve[:, 0], column) for column in curve.T] for curve in curves]
    return np.mean(aligned, axis=0).T.tolist()
