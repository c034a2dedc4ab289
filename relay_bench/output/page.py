"""A self-contained HTML page of tables and figures."""

import base64
from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure

from relay_bench.output.drawing import png
from relay_bench.output.html import render
from relay_bench.output.tables import Table


def as_page(
    title: str,
    lead: str,
    tables: Sequence[Table],
    figures: Mapping[str, Figure | None],
    versions: Mapping[str, str],
) -> str:
    pictures = {
        name: base64.b64encode(png(each)).decode() for name, each in figures.items() if each
    }
    return render(
        "page.html", title=title, lead=lead, tables=tables, pictures=pictures, versions=versions
    )
