"""The report's figures."""

import io
import itertools
import math
import textwrap
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from relay_bench.output.tables import printable
from relay_bench.scoring.labels import scenario_label
from relay_bench.scoring.records import Record, Row, Scores
from relay_gym.envs.rendering import draw_shares

# Okabe and Ito's colours, which stay apart for colour-blind readers, and three more.
COLOURS = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
    "#888888",
    "#6a3d9a",
    "#8c510a",
    "#999933",
)
RATE_LABEL, SNR_LABEL = "mean sum rate (bits/s/Hz)", "total SNR (dB)"
_MAX_PANELS = 24


def png(figure: Figure) -> bytes:
    return rendered(figure, "png")


def rendered(figure: Figure, kind: str) -> bytes:
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script the font lacks
        figure.savefig(picture, format=kind, dpi=120)
    return picture.getvalue()


def panels(titles: Sequence[str], x_label: str, y_label: str) -> tuple[Figure, list[Any]]:
    columns = min(len(titles), 2 if len(titles) == 4 else 3)
    rows = math.ceil(len(titles) / columns)
    size = (7.2, 4.8) if len(titles) == 1 else (4.6 * columns, 3.8 * rows)
    figure = Figure(figsize=size, layout="constrained")
    axes = [figure.add_subplot(rows, columns, index + 1) for index in range(len(titles))]
    for each, title in zip(axes, titles, strict=True):
        each.set_title(
            textwrap.fill(printable(title)[:150], 80 if len(titles) == 1 else 50),
            fontsize=10,
            parse_math=False,
        )
        each.set(xlabel=x_label, ylabel=y_label)
        each.grid(alpha=0.25)
    return figure, axes


def _legend(axes: Any, names: Sequence[str], *, below: bool = False) -> None:
    """Set afterwards, because Matplotlib reads `$` and a leading `_` in a label as markup."""
    lines, blanks = axes.lines[: len(names)], ["-"] * len(names)
    if below:
        axes.figure.set_figheight(axes.figure.get_figheight() + 0.18 * len(names))
        legend = axes.figure.legend(
            lines, blanks, fontsize=8, loc="outside lower left", frameon=False
        )
    else:
        legend = axes.legend(lines, blanks, fontsize=8)
        legend.set_in_layout(False)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=printable(name)[: 140 if below else 60], parse_math=False)


def _styles(results: Record) -> dict[str, dict[str, Any]]:
    colours, styles = itertools.cycle(COLOURS), dict[str, dict[str, Any]]()
    for row in results.rows:
        if row.policy == "optimal" or row.kind == "ceiling":
            dashes = ":" if row.kind == "ceiling" else "--"
            styles[row.policy] = {"color": "black", "linestyle": dashes, "lw": 1.2, "zorder": 3}
        elif row.policy not in styles:
            styles[row.policy] = {
                "color": next(colours),
                "lw": 1.2 if row.kind == "baseline" else 2.4,
            }
    return styles


def rate_against_snr(results: Record) -> Figure | None:
    """One panel for each set of scenarios that differ in their SNR alone."""
    families: dict[str, list[Scores]] = defaultdict(list)
    for scores in [*results.scores, *results.snr_profile]:
        if not isinstance(scores.settings["snr_db"], list):
            families[scenario_label(scores.settings, with_snr=False)].append(scores)
    titles = [title for title, members in families.items() if len(members) > 1][:_MAX_PANELS]
    if not titles:
        return None
    figure, all_axes = panels(titles, SNR_LABEL, RATE_LABEL)
    styles = _styles(results)
    for axes, title in zip(all_axes, titles, strict=True):
        points = defaultdict(list)
        for scores in families[title]:
            for row in scores.rows:
                if row.mean_rate is not None:
                    points[row.policy].append((scores.settings["snr_db"], row.mean_rate))
        for name, line in points.items():
            axes.plot(*zip(*sorted(line), strict=True), marker="o", ms=3, **styles[name])
        _legend(axes, list(points))
    return figure


def rate_distributions(results: Record) -> Figure:
    shown = results.scores[:_MAX_PANELS]
    figure, all_axes = panels(
        [each.scenario for each in shown], "sum rate (bits/s/Hz)", "share of realizations below"
    )
    styles = _styles(results)
    for axes, scores in zip(all_axes, shown, strict=True):
        rows = [row for row in scores.rows if row.percentiles]
        for row in rows:
            axes.plot(row.percentiles, np.linspace(0, 1, 101), **styles[row.policy])
        _legend(axes, [row.policy for row in rows])
    return figure


def learning_curves(curves: Mapping[str, Sequence[Sequence[float]]]) -> Figure:
    """The whole curves, and beside them the same near their end."""
    figure, all_axes = panels(
        ["Learning curve", "Its top"], "realizations trained on", "share of optimal"
    )
    for axes in all_axes:
        looks = itertools.cycle(itertools.product(("-", "--", ":"), COLOURS))
        for curve, (dashes, colour) in zip(curves.values(), looks, strict=False):
            steps, _, _, shares = zip(*curve, strict=True)
            axes.plot(steps, shares, color=colour, linestyle=dashes)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.xaxis.set_major_formatter(lambda steps, _: f"{steps / 1000:g}k")
    _legend(all_axes[0], list(curves)[:30], below=True)
    ends = [curve[-1][3] for curve in curves.values()]
    top = max(1.0, *ends)
    all_axes[1].set_ylim(min(ends) - max(0.02, top - min(ends)), top + 0.003)
    return figure


def example_allocation(scores: Scores) -> Figure:
    """The first realization's shares: the optimum's, and two others' with agents first."""
    rows = [row for row in scores.rows if row.example and row.kind != "ceiling"]
    shown: list[Row] = [rows[0], *sorted(rows[1:], key=lambda row: row.kind == "baseline")[:2]]
    figure, all_axes = panels([row.policy for row in shown], "subchannel", "")
    reach = 105 * max(np.max(row.example or 0) for row in shown) or 1
    for axes, row in zip(all_axes, shown, strict=True):
        draw_shares(axes, np.array(row.example), reach)
        axes.xaxis.get_major_locator().set_params(integer=True)
    all_axes[0].legend(fontsize=8)
    return figure
