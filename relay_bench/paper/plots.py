"""The paper's Figures 2 to 8, and one for its high-SNR analysis."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

import baselines
from relay_bench.output.drawing import COLOURS, panels
from relay_bench.output.figures import RATE_LABEL, SNR_LABEL
from relay_bench.paper.curves import SNRS_DB, Curve, Rates
from relay_gym import Scenario


def _cases(*cases: str, tau: float = 1.0) -> dict[str, Curve]:
    return {f"Case {case}": Curve(case, tau=tau) for case in cases}


FIGURES: dict[int, tuple[str, dict[str, Curve]]] = {
    2: ("Case I, tau = 1", {f"N = {n}": Curve("I", n) for n in (20, 4)}),
    3: (
        "Case II, N = 20, tau = 1",
        {
            "water-filling, delta*": Curve("II", source="waterfilling"),
            "equal power, delta*": Curve("II"),
            "equal power, delta = 0.5": Curve("II", delta=0.5),
        },
    ),
    4: ("Cases I and II, N = 20, tau = 1", _cases("I", "II")),
    5: ("Cases I and II, N = 20, tau = 0.5", _cases("I", "II", tau=0.5)),
    6: ("Cases I and II, N = 20, tau = 2", _cases("I", "II", tau=2.0)),
    7: (
        "Cases I and III, tau = 1",
        {f"Case {case}, N = {n}": Curve(case, n) for n in (20, 4) for case in ("I", "III")},
    ),
    8: ("All four cases, N = 20, tau = 1", _cases("I", "II", "III", "IV")),
}


class Plot(NamedTuple):
    figure: Figure
    headings: tuple[str, ...]
    rows: list[tuple[Any, ...]]


def rate_plot(number: int, rates: Mapping[Curve, Rates]) -> Plot:
    title, curves = FIGURES[number]
    titles = [f"Figure {number}: {title}", "The same on a log scale"]
    figure, (linear, log) = panels(titles, SNR_LABEL, RATE_LABEL)
    rows: list[tuple[Any, ...]] = []
    for (label, curve), colour, marker in zip(curves.items(), COLOURS, "os^d", strict=False):
        paper, optimal = rates[curve]
        for axes in (linear, log):
            means = paper.mean(axis=1)
            axes.plot(SNRS_DB, means, color=colour, marker=marker, ms=3.5, lw=1.2, label=label)
            axes.plot(SNRS_DB, optimal.mean(axis=1), color=colour, linestyle="--", lw=1.2)
        for method, each in ((curve.paper_method, paper), ("optimal", optimal)):
            for snr, row in zip(SNRS_DB, each, strict=True):
                rows.append((label, method, snr, row.mean(), stats.sem(row)))
    linear.plot([], [], color="black", linestyle="--", lw=1.2, label="true optimum of each")
    linear.legend(fontsize=8)
    log.set_yscale("log")
    return Plot(figure, ("curve", "method", "snr_db", "mean_rate", "standard_error"), rows)


def high_snr_plot() -> Plot:
    """One hop's gains rise over 20 dB while the other's are flat."""
    gain_db = np.linspace(-10, 10, 20)
    rising, flat, scenario = 10 ** (gain_db / 20), np.ones(20), Scenario(snr_db=40)
    titles = ["High SNR (40 dB): the source, with h flat", "The relay, with g flat"]
    labels = "the node's own subchannel gain (dB)", "share of the node's power"
    figure, all_axes = panels(titles, *labels)
    styles: dict[str, dict[str, Any]] = {
        "asymptotic": {"color": COLOURS[0]},
        "paper-convex": {"color": COLOURS[1], "marker": "o", "ms": 3.5, "linestyle": "none"},
        "waterfilling": {"color": COLOURS[2]},
        "optimal": {"color": "black", "linestyle": "--"},
    }
    rows: list[tuple[Any, ...]] = []
    channels = {"source": (rising, flat), "relay": (flat, rising)}
    for axes, (node, hops) in zip(all_axes, channels.items(), strict=True):
        for method, style in styles.items():
            solution = baselines.solve(method, scenario, *hops)
            shares = solution.alpha if node == "source" else solution.beta
            axes.plot(gain_db, shares, label=method, **style)
            rows += [(node, method, *point) for point in zip(gain_db, shares, strict=True)]
    all_axes[0].legend(fontsize=8)
    return Plot(figure, ("node", "method", "gain_db", "share"), rows)
