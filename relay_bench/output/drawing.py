"""What all figures share."""

import io
import math
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from relay_bench.output.tables import printable

# Okabe and Ito's colours, which stay apart for colour-blind readers, and three more.
_OKABE_ITO = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
COLOURS = (*_OKABE_ITO, "#888888", "#6a3d9a", "#8c510a", "#999933")
_DPI = 120
_HALF_PANEL = 32  # in a legend's characters


def rendered(figure: Figure, kind: str = "png") -> bytes:
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script the font lacks
        figure.savefig(picture, format=kind, dpi=_DPI)
    return picture.getvalue()


def panels(titles: Sequence[str], x_label: str, y_label: str) -> tuple[Figure, list[Any]]:
    columns = min(len(titles), 2 if len(titles) == 4 else 3)
    rows = math.ceil(len(titles) / columns)
    size = (7.2, 4.8) if len(titles) == 1 else (4.6 * columns, 3.8 * rows)
    figure = Figure(figsize=size, layout="constrained")
    axes = [figure.add_subplot(rows, columns, index + 1) for index in range(len(titles))]
    for each, title in zip(axes, titles, strict=True):
        lines = textwrap.fill(printable(title)[:150], 80 if len(titles) == 1 else 50)
        each.set_title(lines, fontsize=10, parse_math=False)
        each.set(xlabel=x_label, ylabel=y_label)
        each.grid(alpha=0.25)
    return figure, axes


def legend(axes: Any, names: Sequence[str], *, below: bool = False, beside: bool = False) -> None:
    """Set afterwards, because Matplotlib reads `$` and a leading `_` in a label as markup."""
    lines, blanks = axes.lines[: len(names)], ["-"] * len(names)
    if below:
        axes.figure.set_figheight(axes.figure.get_figheight() + 0.18 * len(names))
        box = axes.figure.legend(lines, blanks, fontsize=8, loc="outside lower left", frameon=False)
    elif beside and len(axes.figure.axes) > 1:  # these curves leave no corner free
        columns = 2 if max(map(len, names), default=0) <= _HALF_PANEL else 1
        height = axes.get_gridspec().nrows * (3.9 + 0.2 * len(names) / columns)
        axes.figure.set_figheight(max(axes.figure.get_figheight(), height))
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.17), "frameon": False}
        box = axes.legend(lines, blanks, fontsize=8, ncols=columns, **place)
    elif beside:
        axes.figure.set_figwidth(axes.figure.get_figwidth() + 2)
        box = axes.figure.legend(lines, blanks, fontsize=8, loc="outside right upper")
    else:
        box = axes.legend(lines, blanks, fontsize=8)
        box.set_in_layout(False)
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set(text=printable(name)[: 140 if below else 60], parse_math=False)
