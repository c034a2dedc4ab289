"""An evaluation's results as tables."""

import dataclasses

from relay_bench.output.tables import Table, as_csv, figure
from relay_bench.scoring.records import Record, Row, Scores

_HEADINGS = ("policy", "rate", "of optimal", "95% CI", "5th pct", "unused", "time")


def score_tables(results: Record) -> list[Table]:
    return [_table(scores) for scores in results.scores]


def _table(scores: Scores) -> Table:
    ranked = sorted(scores.rows, key=lambda row: 1 if row.mean_rate is None else -row.mean_rate)
    failures = [f"{row.policy} failed: {row.error}" for row in ranked if row.error]
    units = (
        f"{scores.realizations:,} realizations. Mean rate and its 5th percentile in bits/s/Hz, "
        f"power left unused, time per decision. {_certificate(scores)}"
    )
    return Table(
        scores.scenario, _HEADINGS, list(map(_cells, ranked)), [units, *scores.notes, *failures]
    )


def _certificate(scores: Scores) -> str:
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
    figures = [field.name for field in dataclasses.fields(Row) if field.repr]
    rows = (
        [
            *(getattr(row, name) for name in figures),
            *map(scores.settings.get, settings),
            scores.realizations,
            scores.certified_gap,
            " ".join(scores.notes),
        ]
        for scores in results.scores
        for row in scores.rows
    )
    return as_csv([*figures, *settings, "realizations", "certified_gap", "notes"], rows)
