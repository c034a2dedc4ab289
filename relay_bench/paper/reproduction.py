"""Runs the reproduction and writes its folder."""

import math
from collections.abc import Callable
from pathlib import Path

from relay_bench.output.drawing import rendered
from relay_bench.output.page import as_page
from relay_bench.output.saving import REPORT
from relay_bench.output.tables import Table, as_csv, interval
from relay_bench.paper.curves import SNRS_DB, Sample, simulate
from relay_bench.paper.learned_source import source_claim, source_plot, study_sources
from relay_bench.paper.plots import FIGURES, high_snr_plot, rate_plot
from relay_bench.paper.rate_claims import rate_claims
from relay_bench.paper.theory_claims import theory_claims
from relay_bench.paper.verdicts import Claim, Finding
from relay_bench.scoring.labels import channel_label
from relay_gym import Scenario
from relay_gym.common.storage import package_versions, write_file, write_json

_COLUMNS = ("what", "value", "low", "high", "needed", "outcome")


def reproduce(
    folder: Path, sample: Sample, workers: int, advance: Callable[[float], None]
) -> list[Table]:
    curves = (curve for _, each in FIGURES.values() for curve in each.values())
    rates = simulate(curves, sample, workers, advance)
    plots = {f"figure{number}": rate_plot(number, rates) for number in FIGURES}
    sources = study_sources(sample)
    plots |= {"high_snr": high_snr_plot(), "learned_source": source_plot(sources)}
    for name, plot in plots.items():
        write_file(folder / f"{name}.csv", as_csv(plot.headings, plot.rows))
        for kind in ("png", "pdf"):
            write_file(folder / f"{name}.{kind}", rendered(plot.figure, kind))

    claims = [*rate_claims(rates), *theory_claims(rates, sample), source_claim(sources)]
    stored = [
        {
            "claim": claim.text,
            "verdict": claim.verdict,
            "findings": [
                dict(zip(_COLUMNS, _values(each), strict=True)) for each in claim.findings
            ],
        }
        for claim in claims
    ]
    channel = Scenario(channel=sample.channel).hops.describe()
    settings = {"realizations": sample.realizations, "snr_db": SNRS_DB, "channel": channel}
    write_json(
        folder / "verdicts.json",
        "relay-gym verdicts",
        {"settings": settings, "seed": sample.seed, "claims": stored},
    )
    rows = (
        (claim.text, claim.verdict, *_values(each)) for claim in claims for each in claim.findings
    )
    write_file(folder / "verdicts.csv", as_csv(("claim", "verdict", *_COLUMNS), rows))
    tables = list(map(_table, claims))
    lead = (
        f"{sample.realizations:,} realizations a point of {channel_label(channel)} fading, seed "
        f"{sample.seed}; N = 20 and tau = 1 unless said. Solid lines are the paper's methods, "
        "and dashed lines the certified optimum."
    )
    figures = {f"{name}.png": plot.figure for name, plot in plots.items()}
    write_file(
        folder / REPORT, as_page("The paper, reproduced", lead, tables, figures, package_versions())
    )
    return tables


def _needed(finding: Finding) -> str:
    limits = (("at least", finding.least), ("at most", finding.most))
    if all(math.isfinite(limit) for _, limit in limits):
        return interval(finding.least, finding.most, finding.style)
    return "".join(
        f"{word} {limit:{finding.style}}" for word, limit in limits if math.isfinite(limit)
    )


def _values(finding: Finding) -> tuple[str | float, ...]:
    return finding.what, finding.value, finding.low, finding.high, _needed(finding), finding.outcome


def _table(claim: Claim) -> Table:
    rows = [
        [
            each.what,
            f"{each.value:{each.style}}",
            interval(each.low, each.high, each.style),
            _needed(each),
            each.outcome,
        ]
        for each in claim.findings
    ]
    return Table(
        f"{claim.text}: {claim.verdict}",
        ("finding", "figure", "95% interval", "the claim needs", "met"),
        rows,
    )
