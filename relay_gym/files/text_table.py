"""Reads a text table's columns. A column's faults count only if it is used."""

import cmath
import itertools
import re
from collections.abc import Iterator, Sequence

import numpy as np

from relay_gym.common.arrays import MAX_VALUES, Array
from relay_gym.files.text_numbers import parse_number, parse_plain, place
from relay_gym.files.text_rows import Row, is_comment
from relay_gym.files.variables import AmbiguousError

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_CELLS_AT_ONCE = 2**16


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
