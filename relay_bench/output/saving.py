"""Writes an evaluation's results in every format."""

from pathlib import Path

from relay_bench.output import figures
from relay_bench.output.page import as_page
from relay_bench.output.score_tables import score_tables, scores_csv
from relay_bench.output.tables import as_latex
from relay_bench.results import Results, write_results_json
from relay_gym.common.storage import write_file

REPORT = "report.html"


def write_results(results: Results, folder: Path) -> None:
    write_file(folder / "results.csv", scores_csv(results))
    write_file(folder / "results.tex", as_latex(score_tables(results)))
    write_file(folder / REPORT, _report(results))
    write_results_json(results, folder)  # last, because it marks a run as finished


def _report(results: Results) -> str:
    suite, first = results.settings["suite"], results.scores[0]
    source = (
        f"Suite {suite}, version {results.settings['suite_version']}"
        if suite
        else f"Seed {results.seed}"
    )
    lead = (
        f"{source}. All policies meet the same realizations. A share is the ratio of a policy's "
        "mean rate to that of the certified optimum, and its interval is paired."
    )
    drawn = {
        "Rate against SNR": figures.rate_against_snr(results),
        "Rate CDF": figures.rate_distributions(results),
        "Learning curves": figures.learning_curves(results.curves) if results.curves else None,
        f"An example allocation beside the optimum ({first.scenario})": figures.example_allocation(
            first
        ),
    }
    return as_page("relay-gym report", lead, score_tables(results), drawn, results.versions)
