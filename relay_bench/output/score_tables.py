"""An evaluation's results as tables."""

import dataclasses

from relay_bench.output.tables import Table, as_csv, figure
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
    rows, notes = list(map(_cells, ranked)), [units, *scores.notes, *failures]
    if not scores.ceiling or not scores.ceiling.share:
        return Table(scores.scenario, _HEADINGS, rows, notes)
    for cells, row in zip(rows, ranked, strict=True):
        cells.insert(_SHARES_END, figure(share_of_ceiling(scores, row), ".2%"))
    if (ceiling := ceiling_row(scores)) is not None:
        cells = _cells(ceiling)
        place = sum((row.share or 0) > (ceiling.share or 0) for row in ranked[:1])
        rows.insert(place, [*cells[:_SHARES_END], "100.00%", *cells[_SHARES_END:]])
    headings = [*_HEADINGS[:_SHARES_END], "of ceiling", *_HEADINGS[_SHARES_END:]]
    notes.insert(1, f"No policy can expect more than the ceiling. It knows {scores.ceiling.knows}.")
    return Table(scores.scenario, headings, rows, notes)


def ceiling_row(scores: Scores) -> Row | None:
    """The ceiling as a row, unless the first row would print the same."""
    ceiling, first = scores.ceiling, scores.rows[0]
    if not (ceiling and ceiling.share and first.share) or abs(ceiling.share - first.share) < 5e-5:
        return None
    share, low, high, _ = dataclasses.astuple(ceiling)
    rate = share / first.share * (first.mean_rate or 0)
    return Row(scores.scenario, "ceiling", "bound", rate, share, low, high)


def share_of_ceiling(scores: Scores, row: Row) -> float | None:
    """None for an `optimal` that knows more than the ceiling."""
    if not (scores.ceiling and scores.ceiling.share) or row.share is None:
        return None
    knows_more = row.policy == "optimal" and scores.ceiling.share < 1
    return None if knows_more else row.share / scores.ceiling.share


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
        row.title,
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
    settings = ("env", "n_subchannels", "snr_db", "tau", "csi_error", "csi_delay", "delta_value")
    network = ("n_relays", "direct_db")
    figures = [field.name for field in dataclasses.fields(Row) if field.repr]
    figures.remove("access")  # newer columns go last, so that the others keep their places
    ceiling = [f"ceiling_{field.name}" for field in dataclasses.fields(Ceiling)]
    rows = (
        [
            *(getattr(row, name) for name in figures),
            *map(scores.settings.get, settings),
            scores.realizations,
            scores.certified_gap,
            " ".join(scores.notes),
            *(dataclasses.astuple(scores.ceiling) if scores.ceiling else [None] * len(ceiling)),
            share_of_ceiling(scores, row),
            *map(scores.settings.get, network),
            row.access,
        ]
        for scores in results.scores
        for row in scores.rows
    )
    of_table = ["realizations", "certified_gap", "notes", *ceiling]
    return as_csv([*figures, *settings, *of_table, "share_of_ceiling", *network, "access"], rows)
