"""Runs the reproduction and writes its folder."""

import math
from pathlib import Path

from relay_bench.output.drawing import rendered
from relay_bench.output.saving import REPORT, as_page
from relay_bench.output.tables import Table, as_csv, interval
from relay_bench.paper.claims import Claim, Finding, rate_claims, theory_claims
from relay_bench.paper.curves import SNRS_DB, Sample, simulate
from relay_bench.paper.learned_source import source_claim, source_plot, study_sources
from relay_bench.paper.plots import FIGURES, high_snr_plot, rate_plot
from relay_bench.processes import Advance
from relay_bench.scoring.labels import channel_label
from relay_gym import Scenario
from relay_gym.common.storage import package_versions, write_file, write_json

_COLUMNS = ("what", "value", "low", "high", "needed", "outcome")


def reproduce(folder: Path, sample: Sample, workers: int, advance: Advance) -> list[Table]:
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
    stored = []
    for claim in claims:
        findings = [dict(zip(_COLUMNS, _values(each), strict=True)) for each in claim.findings]
        stored.append({"claim": claim.text, "verdict": claim.verdict, "findings": findings})
    channel = Scenario(channel=sample.channel).hops.describe()
    settings = {"realizations": sample.realizations, "snr_db": SNRS_DB, "channel": channel}
    content = {"settings": settings, "seed": sample.seed, "claims": stored}
    write_json(folder / "verdicts.json", "relay-gym verdicts", content)
    rows = ((claim.text, claim.verdict, *_values(x)) for claim in claims for x in claim.findings)
    write_file(folder / "verdicts.csv", as_csv(("claim", "verdict", *_COLUMNS), rows))
    tables = list(map(_table, claims))
    lead = (
        f"{sample.realizations:,} realizations a point of {channel_label(channel)} fading, seed "
        f"{sample.seed}; N = 20 and tau = 1 unless said. Solid lines are the paper's methods, "
        "and dashed lines the certified optimum."
    )
    figures = {f"{name}.png": plot.figure for name, plot in plots.items()}
    page = as_page("The paper, reproduced", lead, tables, figures, package_versions())
    write_file(folder / REPORT, page)
    return tables


def _needed(finding: Finding) -> str:
    limits = (("at least", finding.least), ("at most", finding.most))
    if all(math.isfinite(limit) for _, limit in limits):
        return interval(finding.least, finding.most, finding.style)
    return "".join(f"{word} {x:{finding.style}}" for word, x in limits if math.isfinite(x))


def _values(finding: Finding) -> tuple[str | float, ...]:
    return finding.what, finding.value, finding.low, finding.high, _needed(finding), finding.outcome


def _table(claim: Claim) -> Table:
    rows = [
        [x.what, f"{x.value:{x.style}}", interval(x.low, x.high, x.style), _needed(x), x.outcome]
        for x in claim.findings
    ]
    headings = ("finding", "figure", "95% interval", "the claim needs", "met")
    return Table(f"{claim.text}: {claim.verdict}", headings, rows)
