"""Finds the table in a text file, and tells a row or column of labels from data.

Labels count, or rise where the data do not: a packet number, a time, a frequency. Where that is
likely but not certain, the error asks.
"""

import contextlib
import enum
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relay_gym.common.arrays import Array
from relay_gym.files.names import HOPS, names_rows, names_subchannels, parse_name
from relay_gym.files.text_numbers import looks_numeric, parse_number, place
from relay_gym.files.text_rows import Row, is_comment, uncommented
from relay_gym.files.variables import AmbiguousError, TextOptions

_INTEGER = re.compile(r"[+-]?\d+")
# With fewer values, fading does the same by chance.
_EVEN_RUN, _RISING_RUN = 4, 8


class Start(NamedTuple):
    header: Row | None  # with a cell for each column
    sample: list[Row]
    header_is_numbers: bool = False

    @property
    def width(self) -> int:
        return len((self.header or self.sample[0]).cells)


def find_start(sample: list[Row], separator: str, options: TextOptions) -> Start:
    """`sample` holds the file's first rows."""
    numeric = [row for row in sample if not is_comment(row) and any(map(looks_numeric, row.cells))]
    if not numeric:
        number, cells = sample[-1]
        raise ValueError(f"no row of numbers was found; {place(number, 0)} holds {cells[0][:40]!r}")
    width = Counter(len(row.cells) for row in reversed(numeric)).most_common(1)[0][0]
    first = next((row for row in numeric if not _is_title(row, width)), numeric[0])
    full = next((row for row in numeric if _is_full(row, numeric[-1], width)), numeric[-1])
    above = [uncommented(row, separator) for row in sample if row.number < full.number]
    # Everything under names like these is data, so a garbled first row is an error, not a title.
    header = next((row for row in reversed(above) if _lays_out(row.cells, width)), None)
    if header is None:
        header = next((row for row in reversed(above) if row.number < first.number), None)
        data = [row for row in sample if row.number >= first.number and not is_comment(row)]
        header = header and _fitted(header, data, width, options)
        could_be_title = not header or not any(map(str.isdigit, "".join(header.cells)))
        if could_be_title and _first_row_is_labels(data, options, below_words=bool(header)):
            if len(data) == 1:
                raise ValueError("the table has no rows of numbers")
            return Start(data[0], data[1:], header_is_numbers=True)
        return Start(header, data)
    data = [row for row in sample if row.number > header.number and not is_comment(row)]
    return Start(_fitted(header, data, width, options) or header, data)


def _is_title(row: Row, width: int) -> bool:
    """A short line of words that happens to hold a number."""
    opening = row.cells[0]
    wordy = bool(opening) and not looks_numeric(opening) and not opening[0].isdigit()
    return wordy and len(row.cells) < width


def _is_full(row: Row, last: Row, width: int) -> bool:
    """Whether it has a number wherever the `last` row has."""
    pairs = zip(row.cells, last.cells, strict=False)
    fits = (looks_numeric(cell) or not cell or not looks_numeric(model) for cell, model in pairs)
    return len(row.cells) >= width and all(fits)


def _lays_out(cells: list[str], width: int) -> bool:
    """Whether these are the names of hops and their keys. A title may mention g or h too."""
    hops = [name for name in map(parse_name, cells) if name.stem in HOPS]
    keys = sum(names_subchannels(cell) or names_rows(cell) for cell in cells)
    numbered = any(name.number is not None for name in hops)
    if len(cells) == width:
        return len(hops) > 1 or (bool(hops) and (numbered or keys > 0))
    return bool(hops) and (numbered or keys > 0) and 2 * (len(hops) + keys) > len(cells)


def _fitted(row: Row, data: list[Row], width: int, options: TextOptions) -> Row | None:
    """The row with a name for each column, if it is no title."""
    cells = row.cells
    if cells and len(cells) == width - 1:  # R leaves the index column's name out
        counted = all(each.cells[0] == str(count) for count, each in enumerate(data, 1))
        numbered = all(parse_name(cell).number is not None for cell in cells)
        named = not any(map(looks_numeric, cells))
        if named and (counted or (options.index_column and numbered)):
            return Row(row.number, ["", *cells])
    numbered = len(cells) > 1 and all(parse_name(cell).number is not None for cell in cells[1:])
    keyed = sum(names_subchannels(cell) or names_rows(cell) for cell in cells) == width > 1
    # A wider row of names stands above columns that were left empty.
    return row if len(cells) == width or ((numbered or keyed) and len(cells) > width) else None


def _first_row_is_labels(data: list[Row], options: TextOptions, *, below_words: bool) -> bool:
    (number, cells), rest = data[0], [row.cells for row in data[1:]]
    if below_words and not all(cell.lstrip("+-").isdigit() for cell in cells):
        return False
    if options.header is not None:
        return options.header
    numbers = len(cells) > 1 and all(map(looks_numeric, cells[1:]))
    if numbers and rest and not looks_numeric(cells[0]):  # a corner above the index
        if names_rows(cells[0]) and rest[0][0] and is_ordered(cells[1:]):
            return True
        if is_even(cells[1:]) and looks_numeric(rest[0][0]):
            return True
    if options.is_series:  # too narrow to judge; pandas numbers the columns of fractions
        return cells in (["0"], ["0", "1"]) and bool(rest) and all("." in x for x in rest[0])
    verdict = judge(cells, rest, across=True)
    if verdict is Verdict.DATA and is_even(cells[1:]):  # any number may stand in a corner
        cornered = judge(cells[1:], [each[1:] for each in rest], across=True)
        verdict = cornered if not cells[0] or cornered is Verdict.DATA else Verdict.UNSURE
    if verdict is Verdict.UNSURE:
        raise AmbiguousError(
            f"row {number} could be labels or data",
            "say which with header=True or False (--header, --no-header)",
        )
    return verdict is Verdict.LABELS


class Verdict(enum.Enum):
    DATA = enum.auto()
    UNSURE = enum.auto()
    LABELS = enum.auto()


def judge(line: Sequence[str], others: Sequence[Sequence[str]], *, across: bool) -> Verdict:
    """`others` are the lines beside it. A line that runs `across` is a row."""
    values = _real_values(line)
    if values is None or len(values) < 2 or not others:
        return Verdict.DATA
    rest = [cell for other in others for cell in other]
    beside_complex = all(re.search("[ijIJ]", cell) for cell in rest)
    counts = values[0] in (0, 1) and (np.diff(values) == 1).all()
    if all(map(_INTEGER.fullmatch, line)) and (np.diff(values) > 0).all():
        if all(map(_INTEGER.fullmatch, rest)):
            return Verdict.UNSURE if counts or _stands_out(values, others) else Verdict.DATA
        # Two numbers, or a row 1, 2, 3, may well be typed data.
        unlike_data = len(values) > 2 and not (across and values[0] == 1)
        return Verdict.LABELS if counts and (unlike_data or beside_complex) else Verdict.UNSURE
    if not _stands_out(values, others):
        return Verdict.DATA
    return Verdict.LABELS if counts or beside_complex else Verdict.UNSURE


def is_even(line: Sequence[str]) -> bool:
    values = _real_values(line)
    return values is not None and _is_even(values)


def is_ordered(line: Sequence[str]) -> bool:
    """Whether a line of numbers could name columns: whole numbers, or an even or long rise."""
    values = _real_values(line)
    if values is None or not (np.diff(values) > 0).all():
        return False
    return all(map(_INTEGER.fullmatch, line)) or _is_even(values) or _rises(values)


def _stands_out(values: Array, others: Sequence[Sequence[str]]) -> bool:
    pattern = _is_even if _is_even(values) else _rises
    if not pattern(values):
        return False
    # Made-up data may all be even, and a slow fade may rise on many subchannels.
    beside = [_real_values(other) for other in others]
    alike = sum(each is not None and (pattern(each) or pattern(-each)) for each in beside)
    return 2 * alike <= len(others) if pattern is _is_even else not alike


def _is_even(values: Array) -> bool:
    steps = np.diff(values)
    if len(values) < _EVEN_RUN or not steps.all():
        return False
    return bool(np.ptp(steps) <= 1e-2 * abs(steps.mean()))


def _rises(values: Array) -> bool:
    return len(values) >= _RISING_RUN and bool((np.diff(values) > 0).all())


def _real_values(line: Sequence[str]) -> Array | None:
    with contextlib.suppress(ValueError):
        values = np.array([parse_number(cell) for cell in line])
        if np.isfinite(values).all() and not values.imag.any():
            return values.real
    return None
