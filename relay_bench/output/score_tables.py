"""An evaluation's results as tables."""

import dataclasses
from typing import Any

from relay_bench.output.tables import Table, as_csv, figure, with_metric_columns
from relay_bench.scoring.records import Ceiling, Record, Row, Scores

_HEADINGS = ("policy", "rate", "of optimal", "95% CI", "5th pct", "unused", "time")
_SHARES_END = 4  # where the share of the ceiling goes


def score_tables(results: Record) -> list[Table]:
    return [_table(scores) for scores in results.scores]


def _table(scores: Scores) -> Table:
    ranked = sorted(scores.rows, key=lambda row: 1 if row.mean_rate is None else -row.mean_rate)
    failures = [f"{row.policy} failed: {row.error}" for row in ranked if row.error]
    units = (
        f"{scores.realizations:,} realizations. Mean rate and its 5th percentile in bits/s/Hz, "
        f"power left unused, time per decision. {_certificate(scores)}"
    )
    notes, headings = [units, *scores.notes, *failures], list(_HEADINGS)
    if (ceiling := ceiling_row(scores)) is not None:
        ranked.insert(sum((row.share or 0) > (ceiling.share or 0) for row in ranked[:1]), ceiling)
    if (team := ceiling_row(scores, of_teams=True)) is not None:
        ranked.insert(sum((row.share or 0) > (team.share or 0) for row in ranked), team)
    rows = list(map(_cells, ranked))
    for name in _metric_names(ranked):
        headings.append(name)
        for cells, row in zip(rows, ranked, strict=True):
            cells.append(_metric_cell(row, name))
    if scores.ceiling and scores.ceiling.share:
        headings.insert(_SHARES_END, "of ceiling")
        for cells, row in zip(rows, ranked, strict=True):
            cells.insert(_SHARES_END, figure(share_of_ceiling(scores, row), ".2%"))
        knows = scores.ceiling.knows
        notes.insert(1, f"No policy can expect more than the ceiling. It knows {knows}.")
        if scores.team_ceiling:
            teams = ", ".join(row.policy for row in scores.rows if row.decentralized)
            note = "No decentralized team can expect more than the team ceiling. It knows "
            note += f"{scores.team_ceiling.knows}." + f" Taken against it: {teams}." * bool(teams)
            notes.insert(2, note)
    return Table(scores.scenario, headings, rows, notes)


def _metric_names(rows: list[Row]) -> list[str]:
    return list({name: None for row in rows for name in row.metrics})


def _metric_cell(row: Row, name: str) -> str:
    if (mean := row.metrics.get(name)) is None:
        return "failed" if name in row.metrics else "-"
    _, high = row.metric_intervals[name]
    return f"{mean:.4g}" if high is None else f"{mean:.4g} ±{high - mean:.2g}"


def ceiling_row(scores: Scores, of_teams: bool = False) -> Row | None:
    """The ceiling as a row, unless the first row would print the same."""
    ceiling, first = scores.team_ceiling if of_teams else scores.ceiling, scores.rows[0]
    if of_teams and not (ceiling and (ceiling.share or 1) < 1):
        return None
    if not (ceiling and ceiling.share and first.share) or abs(ceiling.share - first.share) < 5e-5:
        return None
    share, low, high, _ = dataclasses.astuple(ceiling)
    rate = share / first.share * (first.mean_rate or 0)
    name = "team ceiling" if of_teams else "ceiling"
    return Row(scores.scenario, name, "bound", rate, share, low, high, decentralized=of_teams)


def share_of_ceiling(scores: Scores, row: Row) -> float | None:
    """None for an `optimal` that knows more than the ceiling."""
    ceiling = (scores.team_ceiling if row.decentralized else None) or scores.ceiling
    if not (ceiling and ceiling.share) or row.share is None:
        return None
    return None if row.policy == "optimal" and ceiling.share < 1 else row.share / ceiling.share


def _certificate(scores: Scores) -> str:
    if scores.certified_gap is None:
        if all(row.policy != "optimal" for row in scores.rows):
            return "This task has no optimal to take a share of."
        return "Nothing proves that this task's optimal is the best."
    if scores.mean_gap is None:
        return f"Optimum certified to {scores.certified_gap:.1e}."
    return (
        f"The proven bound is above optimal by a mean gap of {scores.mean_gap:.3%} an episode "
        f"(largest {scores.certified_gap:.3%})."
    )


def _cells(row: Row) -> list[str]:
    return [
        f"{row.title}, {row.budget_mark}" if row.budget_mark else row.title,
        "failed" if row.error else figure(row.mean_rate, "#.5g"),
        figure(row.share, ".2%"),
        "-" if row.share_high is None else f"±{row.share_high - (row.share or 0):.2%}",
        figure(row.p5_rate, "#.4g"),
        figure(row.unused_power, ".1%"),
        _duration(row.seconds_per_decision),
    ]


def _duration(seconds: float | None) -> str:
    if seconds is None:
        return "-"
    return f"{seconds * 1e6:.1f} us" if seconds < 1e-3 else f"{seconds * 1e3:.1f} ms"


def scores_csv(results: Record) -> str:
    metrics, rows = _metric_names(results.rows), []
    for scores in results.scores:
        for row in scores.rows:
            rows.append(list((columns := _columns(scores, row)).values()))
            for name in metrics:
                rows[-1] += [row.metrics.get(name), *row.metric_intervals.get(name, [None] * 2)]
    return as_csv(with_metric_columns(list(columns), metrics), rows)


def _columns(scores: Scores, row: Row) -> dict[str, Any]:
    """Newer columns go last, so that the others keep their places."""
    settings = ("env", "n_subchannels", "snr_db", "tau", "csi_error", "csi_delay", "delta_value")
    figures, parts = ([x.name for x in dataclasses.fields(each)] for each in (Row, Ceiling))
    columns = {key: getattr(row, key) for key in figures[: figures.index("percentiles")]}
    columns |= {key: scores.settings.get(key) for key in settings}
    columns |= {key: getattr(scores, key) for key in ("realizations", "certified_gap")}
    columns["notes"] = " ".join(scores.notes)
    columns |= {f"ceiling_{key}": getattr(scores.ceiling, key, None) for key in parts}
    columns["share_of_ceiling"] = share_of_ceiling(scores, row)
    columns |= {key: scores.settings.get(key) for key in ("n_relays", "direct_db")}
    marks = ("access", "steps", "budget", "budget_mark", "decentralized")
    columns |= {key: getattr(row, key) for key in marks}
    return columns | {f"team_ceiling_{x}": getattr(scores.team_ceiling, x, None) for x in parts}
