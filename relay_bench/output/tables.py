"""A table of text, and its CSV, LaTeX and HTML. Users' names stay text in each."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

_LONG_TEXT = 36  # characters, past which a column wraps, or its figures would leave the page
_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # these would extend a line break
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "±": r"$\pm$",
    "|": r"\textbar{}",
}


class Table(NamedTuple):
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    text_columns: int = 1  # the first ones; the rest hold figures


def printable(text: str) -> str:
    """`text` on one line, without the control characters that a terminal would obey."""
    if text.isprintable():
        return text
    return "".join(" " if unicodedata.category(x) in ("Cc", "Cf", "Cs") else x for x in text)


def figure(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)


def interval(low: float | None, high: float | None, style: str) -> str:
    return "-" if low is None or high is None else f"{low:{style}} to {high:{style}}"


def as_csv(headings: Iterable[str], rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_inert, headings))
    writer.writerows([_inert(x) if isinstance(x, str) else x for x in row] for row in rows)
    return text.getvalue()


def with_metric_columns(headings: Sequence[str], metrics: Iterable[str]) -> list[str]:
    """Each metric's mean and interval follow, under names that no other column has."""
    headings = list(headings)
    for name in metrics:
        while not {*(own := [name, f"{name}_low", f"{name}_high"])}.isdisjoint(headings):
            name = f"metric_{name}"
        headings += own
    return headings


def _inert(cell: str) -> str:
    """An apostrophe keeps a spreadsheet from running the cell as a formula."""
    cell = printable(cell)
    return f"'{cell}" if re.match(r"\s*[=+\-@]", cell) else cell


def as_latex(tables: Iterable[Table]) -> str:
    return "\n".join(map(_latex_table, tables))


def _latex_table(table: Table) -> str:
    def escape(text: str) -> str:
        return "".join(_LATEX.get(each, each) for each in printable(text))

    def line(cells: Sequence[str]) -> str:
        own = (r"\raggedright " * (i in wrapped) + escape(x) for i, x in enumerate(cells))
        return " & ".join(own) + r" \\"

    texts, narrow = range(table.text_columns), rf"p{{{0.36 / table.text_columns:g}\textwidth}}"
    wrapped = [i for i in texts if any(len(row[i]) > _LONG_TEXT for row in table.rows)]
    columns = "".join(narrow if i in wrapped else "l" for i in texts)
    columns += "r" * (len(table.headings) - table.text_columns)
    caption = escape(" ".join([f"{table.title}.", *table.notes]))
    lines = [r"\begin{table*}", r"\centering\footnotesize", rf"\caption{{{caption}}}"]
    lines += [rf"\begin{{tabular}}{{{columns}}}", r"\hline", line(table.headings), r"\hline"]
    lines += [*map(line, table.rows), r"\hline", r"\end{tabular}", r"\end{table*}", ""]
    return "\n".join(lines)


def render(template: str, **content: Any) -> str:
    """Fills an HTML template."""
    import jinja2  # the command's help does not wait for it

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        finalize=lambda value: printable(value) if isinstance(value, str) else value,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    return environment.get_template(template).render(**content)
