"""Reads named columns of a text file, whatever stands above and below their table."""

import itertools
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from relay_gym.common.arrays import Array
from relay_gym.files.names import names_index, names_time, plain_name
from relay_gym.files.text_numbers import looks_numeric, place
from relay_gym.files.text_rows import SEPARATORS, Row, TextRows, is_comment, uncommented
from relay_gym.files.text_table import Table

_SUMMARIES = {"total", "sum", "mean", "average", "avg", "min", "max", "minimum", "maximum"}
_LONGEST_PREAMBLE = 1000  # rows


class Columns(NamedTuple):
    names: list[str]
    values: Array  # [rows, names]
    row_numbers: Array  # as an editor counts
    dropped: Sequence[str] = ()  # what is no data, in words


def numbered_names(count: int) -> list[str]:
    return [f"column {each + 1}" for each in range(count)]


def read_columns(path: Path, names: Sequence[str], decimal: str | None) -> Columns:
    """The table begins at the line that has `names`, and ends where its rows do."""
    rows = TextRows(path)
    header, indices = _find_header(rows, names)
    if len(header.cells) == 1 and decimal == ",":
        rows.separator = ";"
    below = [row for row in rows.with_blanks() if row.number > header.number]
    filled = [row for row in below if any(row.cells) and not is_comment(row)]
    units = filled[:1] if filled and _holds_units(filled[0], indices) else []
    data = filled[len(units) :]
    while data and not _is_of_table(data[-1], data[0], indices):
        data.pop()
    if not data:
        raise ValueError(f"no numbers stand under {' and '.join(map(repr, names))}")
    refuse_gaps(below, [row.number for row in data], len(header.cells))
    data = [row.trimmed() for row in data]
    width = _width(header, data, commas_part=rows.separator == "," and decimal != ".")
    table = Table(iter(data), [False] * width, rows.separator, decimal)
    values = np.stack([table.values(index) for index in indices], axis=1)
    table.check_marks()
    dropped = [f"row {row.number}" for row in units]
    if width > len(header.cells):
        dropped.append(f"the last {width - len(header.cells)} column(s), which have no name")
    return Columns(list(names), values, table.row_numbers, dropped)


def _width(header: Row, data: list[Row], *, commas_part: bool) -> int:
    """More than the header's where a logger has added columns at the end, without names."""
    named, width = len(header.cells), max(len(row.cells) for row in data)
    has_points = any("." in cell and looks_numeric(cell) for row in data for cell in row.cells)
    if len(data[0].cells) <= named or (commas_part and not has_points):
        return named  # the table then refuses a longer row
    # R and pandas leave out the name of the first column instead.
    first, counts = header.cells[0], [row.cells[0] for row in data]
    counted = any(counts == list(map(str, range(x, x + len(data)))) for x in (0, 1))
    if not names_index(first) and (counted or not names_time(first)):
        raise ValueError(
            f"row {header.number} has {named} names, and the rows below it have {width} cells; add "
            "the missing names, since they may belong before the first or after the last"
        )
    return width


def refuse_gaps(rows: Sequence[Row], data: Sequence[int], width: int) -> None:
    """Refuse an empty row among the rows numbered `data`, since it stands for a missing value."""
    spacing = 2 if len(data) > 3 and np.diff(data).min() == 2 else 1  # doubled line ends
    for number, cells in rows:
        among = data[0] < number < data[-1] and (number - data[0]) % spacing == 0
        if among and not any(cells) and (width == 1 or len(cells) > 1):
            raise ValueError(
                f"row {number} is empty; leaving it out would shift all later steps, so fill it in"
            )


def column_names(path: Path) -> list[str]:
    """The last row of names above a row of numbers, or else names by number."""
    rows = TextRows(path)
    names: list[str] = []
    above: list[str] = []
    for row in itertools.islice(rows, _LONGEST_PREAMBLE):
        if is_comment(row) or not _has_number(row):
            cells = uncommented(row, rows.separator).cells
            above = above if len(cells) == len(above) > 1 else cells  # names, and not their units
        else:
            fits = len(above) >= len(row.cells)
            keeps = len(names) >= len(row.cells)
            names, above = above if fits else names if keeps else numbered_names(len(row.cells)), []
    return names


def _find_header(rows: TextRows, names: Sequence[str]) -> tuple[Row, list[int]]:
    """Also sets the separator to one under which a line has the names."""
    likeliest = rows.separator
    spellings: tuple[Callable[[str], str], ...] = (str, plain_name)
    for spelling, rows.separator in itertools.product(spellings, likeliest + SEPARATORS):
        wanted, header = [spelling(name.strip()) for name in names], None
        for row in itertools.islice(rows, _LONGEST_PREAMBLE):
            cells = [spelling(cell) for cell in uncommented(row, rows.separator).cells]
            if set(wanted) <= set(cells):
                header = Row(row.number, cells)  # a later one wins: a title may hold the name too
            elif header and _has_number(row) and len(row.cells) >= len(header.cells):
                break
        if header:
            for name in (each for each in wanted if header.cells.count(each) > 1):
                raise ValueError(f"{place(header.number, header.cells.index(name))} names two")
            return header, [header.cells.index(name) for name in wanted]
        if rows.separator == likeliest and all(re.fullmatch(r"column \d+", x) for x in names):
            numeric = [row for row in itertools.islice(rows, _LONGEST_PREAMBLE) if _has_number(row)]
            numbered = numbered_names(max((len(row.cells) for row in numeric), default=0))
            if set(names) <= set(numbered):
                return Row(numeric[0].number - 1, numbered), list(map(numbered.index, names))
    raise ValueError(f"no line names the column {' and '.join(map(repr, names))}")


def _has_number(row: Row) -> bool:
    return any(looks_numeric(cell) and any(map(str.isdigit, cell)) for cell in row.cells)


def _holds_units(row: Row, indices: list[int]) -> bool:
    own = [cell for index, cell in enumerate(row.cells) if index in indices and cell]
    numbers = any(word[0].isdigit() for cell in row.cells for word in cell.split())
    return not numbers and not all(map(looks_numeric, own))


def _is_of_table(row: Row, first: Row, indices: list[int]) -> bool:
    if plain_name(row.cells[0]) in _SUMMARIES:
        return False
    own = (cell for index, cell in enumerate(row.cells) if index in indices)
    dated = len(row.cells) == len(first.cells) > 1 and row.cells[0][:1] == first.cells[0][:1] != ""
    as_wide = len(row.cells) == len(first.cells) and _has_number(row)
    return any(map(looks_numeric, own)) or as_wide or dated
