"""Writes results in every format, with a self-contained page of their tables and figures."""

import base64
import dataclasses
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from relay_bench.output import figures
from relay_bench.output.drawing import rendered
from relay_bench.output.score_tables import score_tables, scores_csv
from relay_bench.output.tables import Table, as_latex, render
from relay_bench.scoring.records import FORMAT, RESULTS, Record
from relay_gym.common.storage import write_file, write_json

REPORT = "report.html"
Figures = Mapping[str, Figure | None]  # by title
_MOST_TIMELINES = 6


def as_page(
    title: str, lead: str, tables: Sequence[Table], figures: Figures, versions: Mapping[str, str]
) -> str:
    pictures = {name: base64.b64encode(rendered(x)).decode() for name, x in figures.items() if x}
    content = {"title": title, "lead": lead, "tables": tables, "pictures": pictures}
    return render("page.html", versions=versions, **content)


def write_pdfs(folder: Path, figures: Figures) -> None:
    """After `as_page`, whose layout they keep, since finding it takes most of the time."""
    names = Counter[str]()
    with matplotlib.rc_context({"pdf.fonttype": 42}):  # publishers refuse the default, Type 3
        for title, figure in figures.items():
            if figure:
                figure.set_layout_engine("none")
                name = re.sub(r"[^a-z0-9.]+", "-", title.lower()).strip("-.")[:160]
                names[name] += 1
                if names[name] > 1:  # as for 10 dB and -10 dB
                    name += f"_{names[name]}"
                write_file(folder / "figures" / f"{name}.pdf", rendered(figure, "pdf"))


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
