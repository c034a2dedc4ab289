"""Reads a text table's cells as real or complex numbers."""

import re
from collections.abc import Sequence

import numpy as np

from relay_gym.common.arrays import Array

_MISSING = {"na", "n/a", "#n/a", "null", "none", "-", "?", "#num!", "#value!", "#div/0!", "#ref!"}
_SPACE_AT_SIGN = re.compile(r"\s*([+\-()j])\s*")
_COMPLEX_SPELLINGS = (("i", "j"), ("I", "j"), ("J", "j"), (" + ", "+"), (" - ", "-"), ("+-", "-"))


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


def place(row: int, column: int) -> str:
    return f"row {row}, column {column + 1}"


def parse_plain(cells: Sequence[str], text: str) -> Array | None:
    """The usual spellings, many at a time. `text` is the cells on a line each.

    It is None where `parse_number` must decide, or explain what is wrong.
    """
    others = text.encode().translate(None, b"0123456789.,eE+-\n")
    if others.translate(None, b"ijIJ() "):
        return None
    text = text.replace(",", ".")
    if others:
        for old, new in _COMPLEX_SPELLINGS:
            text = text.replace(old, new) if old[0] in text else text
        unit = any(each in f"\n{text}" for each in ("\nj", "+j", "-j", "(j"))
        if unit or text.count("(") != text.count("j)"):
            return None
    try:
        kind = complex if "j" in text else float
        values = np.fromiter(map(kind, text.split("\n")), kind)
    except ValueError:
        return None
    return values if len(values) == len(cells) and np.isfinite(values).all() else None
