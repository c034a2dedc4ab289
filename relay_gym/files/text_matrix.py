"""A text table that is one hop's matrix, with or without a header and an index column."""

import re

import numpy as np

from relay_gym.common.arrays import Array
from relay_gym.files.text_columns import is_index_name
from relay_gym.files.text_numbers import NumberReader, looks_numeric
from relay_gym.files.text_rows import Row, TextRows
from relay_gym.files.variables import KINDS, TextOptions, Variable, plain_name

_INTEGER = re.compile(r"[+-]?\d+")
_WHICH = "could be labels or data; say which with"
_HEADER_FIX = "header=True or False (--header, --no-header)"
_INDEX_FIX = "index_column=True or False (--index-column, --no-index-column)"


def matrix_variables(
    rows: TextRows, header: Row | None, sample: list[Row], options: TextOptions
) -> dict[str, Variable]:
    """`sample` holds the first rows with numbers, and `header` the row of text above them."""
    if header and not _names_columns(header, sample):
        header = None  # a title
    # Words as many as the columns may still be a title, with the real header below them.
    wordy = header and not re.search(r"\d", "".join(header.cells))
    room_for_header = header is None or (wordy and _integers(sample[0].cells) is not None)
    if room_for_header and _has_numeric_header(sample, options.header):
        header, sample = sample[0], sample[1:]
    if not sample:
        raise ValueError("the table has no rows of numbers")
    width = max(len(sample[0].cells), len(header.cells) if header else 0)
    indexed = _has_index(header, sample, options.index_column)
    if header:
        _check_columns_alike(header, indexed)
    columns = _in_order(range(int(indexed), width), header)
    reader = NumberReader(columns, rows.separator, options.decimal)
    _, values = reader.read((row for row in rows if row.number >= sample[0].number), width)
    # Columns such as sc0_db say what their values are, through the variable's name.
    endings = (
        {plain_name(name).rpartition("_")[2] for name in header.cells[indexed:]}
        if header
        else set()
    )
    name = f"table_{endings.pop()}" if len(endings) == 1 and endings <= KINDS.keys() else "table"
    return {name: Variable.of(values if reader.written_complex(columns) else values.real)}


def _in_order(columns: range, header: Row | None) -> list[int]:
    """By the number in each name where all have one, as for g0, g1, ...; else as they stand."""
    names = header.cells[-len(columns) :] if header and columns else []
    matches = [re.fullmatch(r"\D*?(-?\d+)\D*", name) for name in names]
    numbers = [int(match[1]) for match in matches if match]
    # In "sc-1, sc-2" the hyphen is no sign.
    if all(number <= 0 for number in numbers) and not all(map(looks_numeric, names)):
        numbers = [-number for number in numbers]
    if len(set(numbers)) != len(columns):
        return list(columns)
    return [column for _, column in sorted(zip(numbers, columns, strict=True))]


def _names_columns(row: Row, sample: list[Row]) -> bool:
    if len(row.cells) == len(sample[0].cells) - 1:  # R leaves the index column's name out
        counted = all(each.cells[0] == str(count) for count, each in enumerate(sample, 1))
        return counted and not any(map(looks_numeric, row.cells))
    numbered = len(row.cells) > 1 and all(re.search(r"\d", name) for name in row.cells[1:])
    return len(row.cells) == len(sample[0].cells) or (
        numbered and len(row.cells) > len(sample[0].cells)
    )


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


def _labels(candidate: list[str], rest: list[str], question: str, *, across: bool) -> bool:
    """Whether a first row or column only numbers the rest. Raises where that cannot be told."""
    numbers = _integers(candidate)
    if numbers is None or len(numbers) < 2 or not rest or not (np.diff(numbers) > 0).all():
        return False
    counts = numbers[0] in (0, 1) and (np.diff(numbers) == 1).all()
    if _integers(rest) is None:
        # Two numbers, or a row 1, 2, 3, may well be typed data, unless the rest is complex.
        unlike_data = len(numbers) > 2 and not (across and numbers[0] == 1)
        if counts and (unlike_data or all(re.search("[ijIJ]", cell) for cell in rest)):
            return True
    elif not counts:
        return False
    raise ValueError(question)


def _has_numeric_header(sample: list[Row], told: bool | None) -> bool:
    if told is not None:
        return told
    number, cells = sample[0]
    if is_index_name(cells[0]) and len(cells) > 1 and _integers(cells[1:]) is not None:
        return True
    rest = [cell for row in sample[1:] for cell in row.cells]
    return _labels(cells, rest, f"row {number} {_WHICH} {_HEADER_FIX}", across=True)


def _has_index(header: Row | None, sample: list[Row], told: bool | None) -> bool:
    if told is not None:
        return told
    if header and len(sample[0].cells) > 1:
        if is_index_name(header.cells[0]) or len(header.cells) == len(sample[0].cells) - 1:
            return True
        if looks_numeric(header.cells[0]) or re.search(r"\d", header.cells[0]):
            return False
    rest = [cell for row in sample for cell in row.cells[1:]]
    first = [row.cells[0] for row in sample]
    question = f"column 1 from row {sample[0].number} {_WHICH} {_INDEX_FIX}"
    return _labels(first, rest, question, across=False)
