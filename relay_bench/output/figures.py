"""The report's figures."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, PercentFormatter

from relay_bench.output.drawing import COLOURS, legend, panels
from relay_bench.output.score_tables import ceiling_row
from relay_bench.scoring.labels import scenario_label
from relay_bench.scoring.records import Record, Row, Scores
from relay_gym.envs.rendering import RELAY_COLOUR, SOURCE_COLOUR, draw_shares, tallest_bar

RATE_LABEL, SNR_LABEL = "mean sum rate (bits/s/Hz)", "total SNR (dB)"
_MAX_PANELS = 24
# A log axis has no zero. This is the gap that the optimum is certified to.
_LEAST_LOSS = 1e-6
_CEILING, _TEAM_CEILING = "the ceiling's mean", "the team ceiling's mean"


def _styles(results: Record) -> dict[str, dict[str, Any]]:
    looks = itertools.cycle(itertools.product(("-", "-."), COLOURS))
    styles: dict[str, dict[str, Any]] = {_CEILING: {"color": "black", "linestyle": ":", "lw": 1.2}}
    for row in results.rows:
        if _is_reference(row):
            dashes = ":" if row.kind == "ceiling" else "--"
            styles[row.title] = {"color": "black", "linestyle": dashes, "lw": 1.2, "zorder": 3}
        elif row.title not in styles:
            dashes, colour = next(looks)
            width = 1.2 if row.kind == "baseline" else 2.4
            styles[row.title] = {"color": colour, "linestyle": dashes, "lw": width}
    return styles


def rate_against_snr(results: Record) -> Figure | None:
    return _against_snr(results, RATE_LABEL, lambda row: row.mean_rate)


def loss_against_snr(results: Record) -> Figure | None:
    def loss(row: Row) -> float | None:
        if row.share is None or _is_reference(row) or (row.kind == "bound" and row.share >= 1):
            return None
        return max(1 - row.share, _LEAST_LOSS)

    if all(row.share is None for row in results.rows):
        return None
    figure = _against_snr(results, "mean rate lost against optimal", loss, beside=True)
    for axes in figure.axes if figure else ():
        axes.set_yscale("log")
        _label_losses(axes.yaxis)
    return figure


def _is_reference(row: Row) -> bool:
    return row.policy == "optimal" or row.kind == "ceiling"


def _label_losses(axis: Any) -> None:
    def percent(value: float, _: Any = None) -> str:
        return f"{'≤ ' * bool(value <= _LEAST_LOSS * 1.01)}{100 * value:g}%"

    def between_decades(value: float, _: Any) -> str:
        low, high = axis.get_view_interval()
        return percent(value) if f"{value:.0e}"[0] in "235" and high < 100 * low else ""

    axis.set_major_locator(LogLocator(numticks=4 if axis.axis_name == "x" else 8))
    axis.set_major_formatter(percent)
    axis.set_minor_formatter(between_decades)


def _against_snr(
    results: Record, label: str, height: Callable[[Row], float | None], *, beside: bool = False
) -> Figure | None:
    """One panel for each set of scenarios that differ in their SNR alone."""
    families: dict[str, list[Scores]] = defaultdict(list)
    for scores in [*results.scores, *results.snr_profile]:
        if not isinstance(scores.settings["snr_db"], list):
            families[scenario_label(scores.settings, with_snr=False)].append(scores)
    titles = [title for title, members in families.items() if len(members) > 1][:_MAX_PANELS]
    if not titles:
        return None
    figure, all_axes = panels(titles, SNR_LABEL, label)
    styles = _styles(results)
    for axes, title in zip(all_axes, titles, strict=True):
        points = defaultdict(list)
        for scores in families[title]:
            for row in scores.rows:
                if (value := height(row)) is not None:
                    points[row.title].append((scores.settings["snr_db"], value))
            if (ceiling := ceiling_row(scores)) and (value := height(ceiling)) is not None:
                points[_CEILING].append((scores.settings["snr_db"], value))
        for name, line in points.items():
            axes.plot(*zip(*sorted(line), strict=True), marker="o", ms=3, **styles[name])
        legend(axes, list(points), beside=beside)
    return figure


def rate_distributions(results: Record) -> Figure:
    shown = results.scores[:_MAX_PANELS]
    titles = [each.scenario for each in shown]
    figure, all_axes = panels(titles, "sum rate (bits/s/Hz)", "share of realizations below")
    styles = _styles(results)
    for axes, scores in zip(all_axes, shown, strict=True):
        rows = [row for row in scores.rows if row.percentiles]
        for row in rows:
            axes.plot(row.percentiles, np.linspace(0, 1, 101), **styles[row.title])
        legend(axes, [row.title for row in rows], beside=len(shown) > 1)
    return figure


def loss_distributions(results: Record) -> Figure | None:
    rivals = [
        (scores, [row for row in scores.rows if row.loss_percentiles and not _is_reference(row)])
        for scores in results.scores
    ]
    shown = [(scores, rows) for scores, rows in rivals if rows][:_MAX_PANELS]
    if not shown:
        return None
    figure, all_axes = panels([each.scenario for each, _ in shown], "rate lost against optimal", "")
    styles = _styles(results)
    for axes, (scores, rows) in zip(all_axes, shown, strict=True):
        for row in rows:
            losses = np.maximum(row.loss_percentiles or [], _LEAST_LOSS)
            axes.plot(losses, np.linspace(0, 1, 101), **styles[row.title])
        titles = [row.title for row in rows]
        ceiling = ceiling_row(scores, of_teams=scores.team_ceiling is not None)
        if ceiling and (loss := 1 - (ceiling.share or 0)) > 0:
            titles.append(_TEAM_CEILING if ceiling.decentralized else _CEILING)
            axes.axvline(max(loss, _LEAST_LOSS), **styles[_CEILING])
        samples = "episodes" if rows[0].timeline else "realizations"
        axes.set(xscale="log", ylabel=f"share of {samples} that lose less")
        _label_losses(axes.xaxis)
        legend(axes, titles, beside=True)
    return figure


def timelines(scores: Scores) -> Figure:
    """The first episode of the optimum, and of the first agent or else the best rule."""
    optimal, *others = (row for row in scores.rows if row.timeline)
    shown = [optimal, *sorted(others, key=_agents_first)[:1]]
    labels = list(optimal.timeline or ())
    figure, all_axes = panels([row.title for _ in labels for row in shown], "step", "")
    for axes, (label, row) in zip(all_axes, itertools.product(labels, shown), strict=True):
        top = max(np.max((each.timeline or {})[label]) for each in shown)
        series = np.transpose((row.timeline or {})[label])
        for values, colour in zip(series, (SOURCE_COLOUR, RELAY_COLOUR), strict=True):
            axes.plot(values, color=colour, lw=1.2, drawstyle="steps-mid")
        axes.set(ylabel=label, ylim=(0, 1.05 * top or 1))
    legend(all_axes[0], ["source", "relay"])
    return figure


def _agents_first(row: Row) -> tuple[bool, float]:
    return row.kind == "baseline", -(row.mean_rate or 0) * (row.kind == "baseline")


def titled_curves(results: Record) -> dict[str, list[list[float]]]:
    titles = {row.policy: row.title for row in results.rows}
    return {titles.get(name, name): curve for name, curve in results.curves.items()}


def learning_curves(curves: Mapping[str, Sequence[Any]], title: str = "Learning curve") -> Figure:
    """The whole curves, and beside them the same near the best ones' ends."""
    points = [np.array(curve, float).T for curve in curves.values()]
    in_shares = not any(np.isnan(each[3]).any() for each in points)  # a task may have no optimal
    heights = [each[3 if in_shares else 2] for each in points]
    label = "share of optimal" if in_shares else RATE_LABEL
    figure, all_axes = panels([title, "Its top"], "steps trained on", label)
    for axes in all_axes:
        looks = itertools.cycle(itertools.product(("-", "--", ":"), COLOURS))
        for curve, height, (dashes, colour) in zip(points, heights, looks, strict=False):
            axes.plot(curve[0], height, color=colour, ls=dashes, marker="o", markevery=[-1], ms=3)
        if in_shares:
            axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        axes.locator_params("x", nbins=5)
    legend(all_axes[0], list(curves)[:30], below=True)
    ends, unit = [each[-1] for each in heights], 1.0 if in_shares else np.abs(heights[0]).max() or 1
    bottom = min(end for end in ends if end >= max(ends) - 0.05 * unit) - 0.02 * unit
    low, high = all_axes[0].get_ylim()
    all_axes[1].set_ylim(max(low, bottom), min(high, np.concatenate(heights).max() + 0.003 * unit))
    return figure


def example_allocation(scores: Scores) -> Figure | None:
    """The first realization's shares: the optimum's, and two others' with agents first."""
    rows = [row for row in scores.rows if row.example and row.kind != "ceiling"]
    if not rows:
        return None
    shown: list[Row] = [rows[0], *sorted(rows[1:], key=_agents_first)[:2]]
    figure, all_axes = panels([row.title for row in shown], "subchannel", "")
    reach = 105 * max(tallest_bar(np.array(row.example)) for row in shown) or 1
    for axes, row in zip(all_axes, shown, strict=True):
        draw_shares(axes, np.array(row.example), reach)
        axes.xaxis.get_major_locator().set_params(integer=True)
    all_axes[0].legend(fontsize=8)
    return figure
