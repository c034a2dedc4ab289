"""A self-contained HTML page of tables and figures, and its figures as files."""

import base64
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from relay_bench.output.drawing import png, rendered
from relay_bench.output.html import render
from relay_bench.output.tables import Table
from relay_gym.common.storage import write_file


def as_page(
    title: str,
    lead: str,
    tables: Sequence[Table],
    figures: Mapping[str, Figure | None],
    versions: Mapping[str, str],
) -> str:
    pictures = {name: base64.b64encode(png(x)).decode() for name, x in figures.items() if x}
    content = {"title": title, "lead": lead, "tables": tables, "pictures": pictures}
    return render("page.html", versions=versions, **content)


def write_pdfs(folder: Path, figures: Mapping[str, Figure | None]) -> None:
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
