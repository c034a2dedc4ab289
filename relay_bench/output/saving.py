"""Writes an evaluation's results in every format."""

import dataclasses
from pathlib import Path

from relay_bench.output import figures
from relay_bench.output.page import as_page, write_pdfs
from relay_bench.output.score_tables import score_tables, scores_csv
from relay_bench.output.tables import as_latex
from relay_bench.scoring.records import FORMAT, RESULTS, Record
from relay_gym.common.storage import write_file, write_json

REPORT = "report.html"
_MOST_TIMELINES = 6


def write_results(results: Record, folder: Path, *, pdf: bool = False) -> None:
    write_file(folder / "results.csv", scores_csv(results))
    write_file(folder / "results.tex", as_latex(score_tables(results)))
    _write_report(results, folder, pdf)
    # Last, because it marks a run as finished.
    write_json(folder / RESULTS, FORMAT, dataclasses.asdict(results))


def _write_report(results: Record, folder: Path, pdf: bool) -> None:
    suite, first = results.settings["suite"], results.scores[0]
    version = results.settings.get("suite_version")
    source = f"Suite {suite}, version {version}" if suite else f"Seed {results.seed}"
    lead = (
        f"{source}. All policies meet the same realizations. A share is the ratio of a policy's "
        "mean rate to that of optimal, and its interval is paired."
    )
    episodes = [each for each in results.scores if each.rows[0].timeline][:_MOST_TIMELINES]
    curves, example = figures.titled_curves(results), figures.example_allocation(first)
    drawn = {
        "Loss against SNR": figures.loss_against_snr(results),
        "Loss CDF": figures.loss_distributions(results),
        "Rate against SNR": figures.rate_against_snr(results),
        "Rate CDF": figures.rate_distributions(results),
    }
    for each in episodes:
        drawn[f"Levels and spending over one episode ({each.scenario})"] = figures.timelines(each)
    drawn["Learning curves"] = figures.learning_curves(curves) if curves else None
    drawn[f"An example allocation beside the optimum ({first.scenario})"] = example
    page = as_page("relay-gym report", lead, score_tables(results), drawn, results.versions)
    write_file(folder / REPORT, page)
    write_pdfs(folder, drawn if pdf else {})
