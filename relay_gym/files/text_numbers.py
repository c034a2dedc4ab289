"""Reads a text table's cells as real or complex numbers."""

import array
import cmath
import re
from collections.abc import Iterable, Sequence

import numpy as np

from relay_gym.common.arrays import MAX_VALUES, Array

_MISSING = {"na", "n/a", "#n/a", "null", "none", "-", "?", "#num!", "#value!", "#div/0!", "#ref!"}
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SPACE_AT_SIGN = re.compile(r"\s*([+\-()j])\s*")


def parse_number(cell: str) -> float | complex:
    """`1.5`, `1,5`, `1+2i`, `1 + 2j` or `(1+2j)`, in any letter case."""
    if "_" in cell:  # Python reads 1_0 as ten
        raise ValueError(cell)
    text = cell.replace(",", ".")
    try:
        return float(text)
    except ValueError:
        text = re.sub(r"\*?i(?!n)", "j", text.lower())
        text = _SPACE_AT_SIGN.sub(r"\1", text).replace("+-", "-")
    # complex() would read a bare "j" as 1j, and the accountant's negative "(2)" as 2.
    if not re.search(r"[\d.]j|nan|inf", text):
        return float(text)
    return complex(text)


def looks_numeric(cell: str) -> bool:
    """Whether the cell stands where a number should, as opposed to being a name or a title."""
    try:
        parse_number(cell)
    except ValueError:
        return cell.lower() in _MISSING
    return True


class NumberReader:
    """Collects chosen columns as numbers, and watches that the decimal mark is unambiguous."""

    def __init__(self, columns: Sequence[int], separator: str, decimal: str | None) -> None:
        self._columns, self._decimal = columns, decimal
        self._usual_mark = "," if separator == ";" else "."
        self._first_with: dict[str, str] = {}
        self._mark_is_certain = False
        self._complex_columns: set[int] = set()

    def read(self, rows: Iterable[tuple[int, list[str]]], width: int) -> tuple[Array, Array]:
        """The rows' numbers in the file, and the values `[rows, columns]` as complex numbers."""
        numbers, parts = array.array("q"), array.array("d")
        for number, cells in rows:
            if len(cells) > width:
                raise ValueError(
                    f"row {number}, column {width + 1}: the row has {len(cells)} cells and the "
                    f"table has {width} columns (decimal commas need semicolons or quotes)"
                )
            cells += [""] * (width - len(cells))
            for column in self._columns:
                value = self._number(cells[column], number, column)
                parts.extend((value.real, value.imag))
            numbers.append(number)
            if len(parts) > 2 * MAX_VALUES:
                raise ValueError(f"the table holds more than the limit of {MAX_VALUES:,} values")
        if not numbers:
            raise ValueError("the table has no rows of numbers")
        self._check_mark()
        return np.array(numbers), np.frombuffer(parts, dtype=complex).reshape(len(numbers), -1)

    def written_complex(self, columns: Iterable[int]) -> bool:
        return not self._complex_columns.isdisjoint(columns)

    def _number(self, cell: str, row: int, column: int) -> float | complex:
        try:
            value = parse_number(cell)
        except ValueError:
            problem = f"{cell[:40]!r} is not a number" if cell else "the cell is empty"
            if "," in cell and "." in cell:
                problem += "; save the file without thousands separators"
            raise ValueError(f"{place(row, column)}: {problem}") from None
        # Minus infinity may be a dead subchannel in dB, which is judged later.
        if not cmath.isfinite(value) and value != -cmath.inf:
            raise ValueError(f"{place(row, column)}: {cell!r} is not a finite number")
        if isinstance(value, complex):
            self._complex_columns.add(column)
        for mark in ".,":
            if mark in cell:
                if self._decimal not in (None, mark):
                    return self._ungrouped(cell, mark, place(row, column))
                if mark not in self._first_with:
                    self._first_with[mark] = f"{place(row, column)}: {cell!r}"
                self._mark_is_certain = self._mark_is_certain or not _GROUPED.fullmatch(cell)
        return value

    def _ungrouped(self, cell: str, mark: str, where: str) -> float:
        if not _GROUPED.fullmatch(cell):
            raise ValueError(f"{where}: {cell!r} does not have the decimal mark {self._decimal!r}")
        return float(cell.replace(mark, ""))

    def _check_mark(self) -> None:
        if len(self._first_with) == 2:
            raise ValueError(
                f"decimal points ({self._first_with['.']}) and decimal commas "
                f"({self._first_with[',']}) are mixed; use one of them"
            )
        for mark, example in self._first_with.items():
            if not (self._decimal or self._mark_is_certain or mark == self._usual_mark):
                raise ValueError(
                    f"{example} could hold a decimal mark or a thousands separator; "
                    'say which mark is decimal with decimal="," or "." (--decimal)'
                )


def place(row: int, column: int) -> str:
    return f"row {row}, column {column + 1}"
