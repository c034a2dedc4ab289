"""A text table that is one hop's matrix, with or without a header and an index column."""

import re

import numpy as np

from relay_gym.arrays import Array
from relay_gym.files.text_columns import is_index_name
from relay_gym.files.text_numbers import NumberReader, looks_numeric
from relay_gym.files.text_rows import Row, TextRows
from relay_gym.files.variables import TextOptions, Variable, plain_name

_INTEGER = re.compile(r"[+-]?\d+")
_HEADER_FIX = "header=True or False (--header, --no-header)"
_INDEX_FIX = "index_column=True or False (--index-column, --no-index-column)"


def matrix_variable(
    rows: TextRows, header: Row | None, sample: list[Row], options: TextOptions
) -> Variable:
    """`sample` holds the first rows with numbers, and `header` the row of text above them."""
    if header and len(header.cells) < len(sample[0].cells) - 1:
        header = None  # a title
    if header is None and _has_numeric_header(sample, options.header):
        header, sample = sample[0], sample[1:]
    elif header and options.header is False and len(header.cells) == len(sample[0].cells):
        sample = [header, *sample]
        header = None
    if not sample:
        raise ValueError("the table has no rows of numbers")
    width = max(len(sample[0].cells), len(header.cells) if header else 0)
    indexed = _has_index(header, sample, options.index_column)
    if header:
        _check_columns_alike(header, indexed)
    columns = range(int(indexed), width)
    reader = NumberReader(columns, rows.separator, options.decimal)
    _, values = reader.read((row for row in rows if row.number >= sample[0].number), width)
    return Variable.of(values if reader.written_complex(columns) else values.real)


def _check_columns_alike(header: Row, indexed: bool) -> None:
    """Subchannels are named alike (sc0, sc1, ...); a "time" among them is no subchannel."""
    names = header.cells[int(indexed and is_index_name(header.cells[0])) :]
    stems = [re.sub(r"[\d_]+", "", plain_name(name)) for name in names]
    if len(set(stems)) > 1 and any(re.search(r"\d", name) for name in names):
        common = max(set(stems), key=stems.count)
        odd = next(name for name, stem in zip(names, stems, strict=True) if stem != common)
        if not (indexed and odd == header.cells[0] and stems.count(common) == len(stems) - 1):
            raise ValueError(
                f"row {header.number}, column {header.cells.index(odd) + 1}: {odd!r} is not named "
                "like the other subchannels; remove it, or name the columns g0, g1, ..."
            )


def _integers(cells: list[str]) -> Array | None:
    return np.array(cells, dtype=float) if all(map(_INTEGER.fullmatch, cells)) else None


def _labels(candidate: list[str], rest: list[str], where: str, fix: str) -> bool:
    """Whether a first row or column only numbers the rest. Raises where that cannot be told."""
    numbers = _integers(candidate)
    if numbers is None or len(numbers) < 2 or not rest or not (np.diff(numbers) > 0).all():
        return False
    counts = numbers[0] in (0, 1) and (np.diff(numbers) == 1).all()
    rest_is_integer = _integers(rest) is not None
    if counts and not rest_is_integer:
        return True
    if counts or not rest_is_integer:
        raise ValueError(f"{where} could be labels or data; say which with {fix}")
    return False


def _has_numeric_header(sample: list[Row], told: bool | None) -> bool:
    if told is not None:
        return told
    number, cells = sample[0]
    if is_index_name(cells[0]) and len(cells) > 1 and _integers(cells[1:]) is not None:
        return True
    rest = [cell for row in sample[1:] for cell in row.cells]
    return _labels(cells, rest, f"row {number}", _HEADER_FIX)


def _has_index(header: Row | None, sample: list[Row], told: bool | None) -> bool:
    if told is not None:
        return told
    if header and len(sample[0].cells) > 1:
        # R leaves the index's name out.
        if is_index_name(header.cells[0]) or len(header.cells) == len(sample[0].cells) - 1:
            return True
        if looks_numeric(header.cells[0]) or re.search(r"\d", header.cells[0]):
            return False
    rest = [cell for row in sample for cell in row.cells[1:]]
    first = [row.cells[0] for row in sample]
    return _labels(first, rest, f"column 1 from row {sample[0].number}", _INDEX_FIX)
