"""Reads a text table's columns. A column's faults count only if it is used.

A long table has one row for each realization and subchannel, which two key columns tell.
"""

import cmath
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from relay_gym.common.arrays import MAX_VALUES, Array
from relay_gym.files.names import HOPS, names_realizations, names_subchannels, parse_name
from relay_gym.files.text_numbers import parse_number, parse_plain, place
from relay_gym.files.text_rows import Row, is_comment
from relay_gym.files.variables import AmbiguousError

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_CELLS_AT_ONCE = 2**16
_LEADING = 4  # how many columns may be keys without a name that says so


class _Column:
    def __init__(self, index: int, decimal: str | None, is_text: bool) -> None:
        self._index, self._decimal = index, decimal
        self.parts: list[Array] = []
        self.words: dict[str, int] | None = {} if is_text else None  # as they first appear
        self.fault: str | None = None
        self.first_with: dict[str, str] = {}  # where each decimal mark first stands
        self.mark_is_certain = False

    def add(self, cells: Sequence[str], numbers: Sequence[int]) -> None:
        if self.fault is None:
            try:
                self._parse(cells, numbers)
            except ValueError as error:
                self.fault, self.parts = str(error), []
        if self.fault and self.words is not None:
            self.parts.append(np.array([self.words.setdefault(x, len(self.words)) for x in cells]))

    def _parse(self, cells: Sequence[str], numbers: Sequence[int]) -> None:
        text = "\n".join(cells)
        marks = [mark for mark in ".," if mark in text]
        has_other_mark = self._decimal and set(marks) - {self._decimal}
        values = None if has_other_mark else parse_plain(cells, text)
        if values is None:
            values = np.array([self._number(*each) for each in zip(cells, numbers, strict=True)])
        self.parts.append(values)
        for mark in [] if self._decimal else marks:
            if mark not in self.first_with:
                row = next(row for row, cell in enumerate(cells) if mark in cell)
                self.first_with[mark] = f"{place(numbers[row], self._index)}: {cells[row]!r}"
            certain = (mark in cell and not _GROUPED.fullmatch(cell) for cell in cells)
            self.mark_is_certain = self.mark_is_certain or any(certain)

    def _number(self, cell: str, row: int) -> float | complex:
        try:
            value = parse_number(cell)
        except ValueError:
            problem = f"{cell[:40]!r} is not a number" if cell else "the cell is empty"
            if "," in cell and "." in cell:
                problem += "; save the file without thousands separators"
            raise ValueError(f"{place(row, self._index)}: {problem}") from None
        # Minus infinity may be a dead subchannel in dB, which is judged later.
        if not cmath.isfinite(value) and value != -cmath.inf:
            raise ValueError(f"{place(row, self._index)}: {cell!r} is not a finite number")
        grouping = {".": ",", ",": ".", None: None}[self._decimal]
        if grouping and grouping in cell:
            if not _GROUPED.fullmatch(cell):
                raise ValueError(
                    f"{place(row, self._index)}: {cell!r} does not have the decimal mark "
                    f"{self._decimal!r}"
                )
            return float(cell.replace(grouping, ""))
        return value


class Table:
    """`texts` says of each column whether it holds words."""

    def __init__(
        self, rows: Iterator[Row], texts: Sequence[bool], separator: str, decimal: str | None
    ) -> None:
        self._usual_mark = "," if separator == ";" else "."
        self._columns = [_Column(index, decimal, each) for index, each in enumerate(texts)]
        self._marks: dict[str, str] = {}
        self._mark_is_certain = False
        width, numbers, count = len(texts), [], 0
        rows = _until_footer(rows, width)
        while chunk := list(itertools.islice(rows, max(64, _CELLS_AT_ONCE // width))):
            own, cells = zip(*chunk, strict=True)
            for column, its_cells in zip(self._columns, zip(*cells, strict=True), strict=True):
                column.add(its_cells, own)
            numbers.append(np.array(own))
            check_cell_count((count := count + len(own)) * width)
        self.row_numbers = np.concatenate(numbers)

    def values(self, index: int) -> Array:
        column = self._columns[index]
        if column.fault:
            raise ValueError(column.fault)
        self._marks = column.first_with | self._marks
        self._mark_is_certain |= column.mark_is_certain
        return np.concatenate(column.parts)

    def labels(self, index: int) -> Array:
        """A column of numbers or of words, as numbers that tell its rows apart."""
        column = self._columns[index]
        if column.fault and column.words is None:
            raise ValueError(column.fault)
        return np.concatenate(column.parts).real

    def words(self, index: int) -> list[str]:
        return list(self._columns[index].words or ())

    def is_sound(self, index: int) -> bool:
        return not self._columns[index].fault or self._columns[index].words is not None

    def check_marks(self) -> None:
        """Of the columns whose values were taken."""
        if len(self._marks) == 2:
            raise ValueError(
                f"decimal points ({self._marks['.']}) and decimal commas "
                f"({self._marks[',']}) are mixed; use one of them"
            )
        for mark, example in self._marks.items():
            if not (self._mark_is_certain or mark == self._usual_mark):
                raise AmbiguousError(
                    f"{example} could hold a decimal mark or a thousands separator",
                    'say which mark is decimal with decimal="," or "." (--decimal)',
                )


def check_cell_count(count: int) -> None:
    if count > MAX_VALUES:
        raise ValueError(f"the table holds more than the limit of {MAX_VALUES:,} values")


def _until_footer(rows: Iterator[Row], width: int) -> Iterator[Row]:
    """Rows filled to `width`. Comments may end the table, but not part it."""
    comment = None
    for row in rows:
        if is_comment(row):
            comment = comment or row.number
        elif comment:
            raise ValueError(
                f"row {comment} is a comment between numbers, so this may be two tables; give each "
                "hop its own file (from Octave, use save -v7)"
            )
        elif len(row.cells) > width:
            raise ValueError(
                f"{place(row.number, width)}: the row has {len(row.cells)} cells and the table "
                f"has {width} columns (decimal commas need semicolons or quotes)"
            )
        else:
            row.cells.extend([""] * (width - len(row.cells)))
            yield row


class Keys(NamedTuple):
    columns: tuple[int, ...]
    rows: Array  # [realizations, subchannels], or [subchannels, 1] where there is no other key


def find_keys(table: Table, names: list[str]) -> Keys | None:
    """By a column's name where one names the subchannels, and else by the values alone."""
    early = (x for x, name in enumerate(names) if x < _LEADING or names_realizations(name))
    leading = [x for x in early if table.is_sound(x) and parse_name(names[x]).stem not in HOPS]
    across = next((column for column, name in enumerate(names) if names_subchannels(name)), None)
    if across is None:
        return _unnamed_keys(table, names, leading)
    others = sorted(set(leading) - {across}, key=lambda each: not names_realizations(names[each]))
    subchannels = table.labels(across)
    down = next((each for each in others if _cross(table.labels(each), subchannels)), None)
    repeats = len(np.unique(subchannels)) < len(subchannels)
    if down is None and others and names_realizations(names[others[0]]):
        # One value for each row would be an index, and no key.
        down = others[0] if repeats or names[others[0]].lower().startswith("reali") else None
    if down is not None:
        return Keys((down, across), _grid(table, table.labels(down), subchannels, across))
    if across >= _LEADING and not repeats and not (np.diff(subchannels) > 0).all():
        return None  # a word of a title
    return Keys((across,), _grid(table, 0 * subchannels, subchannels, across).T)


def _unnamed_keys(table: Table, names: list[str], leading: list[int]) -> Keys | None:
    for pair in itertools.pairwise(leading[: len(names) - 1]):
        first, second = map(table.labels, pair)
        if _cross(first, second) and min(len(np.unique(each)) for each in (first, second)) > 1:
            down, across = pair[::-1] if names_realizations(names[pair[1]]) else pair
            if first[0] != first[1] and not names_realizations(names[down]):
                raise ValueError(
                    f"columns {down + 1} and {across + 1} number the rows of a long table; name "
                    "them realization and subchannel in a header"
                )
            return Keys(pair, _grid(table, table.labels(down), table.labels(across), across))
    return None


def _cross(first: Array, second: Array) -> bool:
    """Whether every pair of their values stands exactly once, in several rows for each first."""
    ones, down = np.unique(first, return_inverse=True)
    twos, across = np.unique(second, return_inverse=True)
    if len(ones) * len(twos) != len(first) or len(twos) == 1:
        return False
    return len(np.unique(down * len(twos) + across)) == len(first)


def _grid(table: Table, realization: Array, subchannel: Array, column: int) -> Array:
    """Which data row holds each (realization, subchannel), both in rising order."""
    numbers = table.row_numbers
    subchannels, across = np.unique(subchannel, return_inverse=True)
    realizations, down = np.unique(realization, return_inverse=True)
    cell = down * len(subchannels) + across
    order = np.argsort(cell, kind="stable")
    repeats = np.flatnonzero(np.diff(cell[order]) == 0)
    if repeats.size:
        earlier, later = numbers[order[repeats[0] : repeats[0] + 2]]
        raise ValueError(
            f"{place(later, column)} repeats the realization and subchannel of row {earlier}; "
            "if the rows are of several antennas or links, keep one"
        )
    if len(cell) != len(realizations) * len(subchannels):
        short = int(np.bincount(down).argmin())
        absent = np.setdiff1d(subchannels, subchannels[across[down == short]])[0]
        raise ValueError(
            f"realization {realizations[short]:g} (from {place(numbers[down == short][0], column)})"
            f" has no row for subchannel {absent:g}"
        )
    return order.reshape(len(realizations), len(subchannels))
