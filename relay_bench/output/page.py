"""A self-contained HTML page of tables and figures."""

import base64
from collections.abc import Mapping, Sequence

import jinja2
from matplotlib.figure import Figure

from relay_bench.output.figures import png
from relay_bench.output.tables import Table, printable


def as_page(
    title: str,
    lead: str,
    tables: Sequence[Table],
    figures: Mapping[str, Figure | None],
    versions: Mapping[str, str],
) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        finalize=lambda value: printable(value) if isinstance(value, str) else value,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    pictures = {
        name: base64.b64encode(png(each)).decode() for name, each in figures.items() if each
    }
    template = environment.get_template("page.html")
    return template.render(
        title=title, lead=lead, tables=tables, pictures=pictures, versions=versions
    )
