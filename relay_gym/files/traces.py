"""Reads a harvest trace: one or two columns over time."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from relay_gym.common.arrays import Array
from relay_gym.files.names import names_time, plain_name
from relay_gym.files.picking import single
from relay_gym.files.readers import READERS, TEXT, explained, opened
from relay_gym.files.text_columns import (
    Columns,
    column_names,
    numbered_names,
    read_columns,
    refuse_gaps,
)
from relay_gym.files.text_numbers import looks_numeric
from relay_gym.files.text_rows import TextRows
from relay_gym.files.variables import AmbiguousError, Contents, TextOptions, with_members

_NODES = ["source", "relay"]
_FEWEST_RISES = 4  # fewer happen by chance
# What loggers write for a missing value, as MIDC's -7999, TMY3's -9900 and a 16-bit integer's end.
_MISSING_CODE = re.compile(r"-(\d?9{2,}0*|7{3,}|8{3,})(\.9+)?|9{4,}(\.9+)?|-?3276[78]|65535")
_SUMMARIES = (np.sum, np.mean, np.median, np.max, np.min)


def read_trace(path: Path, names: Sequence[str], decimal: str | None) -> Columns:
    """The columns `names`. Without names, the file must plainly hold one or two harvests."""
    found = _read(path, names, decimal)
    with explained(path, "harvest"):
        _refuse_codes(found)
        return _without_totals(path, found)


def _read(path: Path, names: Sequence[str], decimal: str | None) -> Columns:
    is_text, offered = READERS.get(path.suffix.lower()) == TEXT, list[str]()
    with explained(path, "harvest"):
        try:
            if is_text:
                offered = column_names(path)
                if names:
                    return read_columns(path, names, decimal)
            with opened(path, TextOptions(decimal, is_series=True)) as contents:
                if not is_text:
                    offered = list(columns := _array_columns(contents))
                    return _pick(columns, names)
                found = _pick(_table_columns(contents), names)
            return _check_rows(path, found._replace(dropped=contents.labels), contents, offered)
        except ValueError as error:
            if not offered or (isinstance(error, AmbiguousError) and "decimal" in error.args[1]):
                raise
            # Of a wide table, whatever stopped the reader is beside the point.
            cause = error.args[0] if names or len(offered) < 4 else "it holds more than harvests"
            raise ValueError(
                f"{cause}. The file's columns are {', '.join(map(repr, offered[:100]))}; "
                "name the harvest's, or the source's and the relay's, with "
                "load_harvest(column=...) or --harvest-column"
            ) from None


def _array_columns(contents: Contents) -> dict[str, Array]:
    variables = with_members(contents.variables)
    found = [single(name, each) for name, each in variables.items() if each.read]
    found = [each for each in found if each.long_axes] or found
    columns = {}
    for each in found:
        values = np.atleast_1d(each.read(variables).squeeze())
        if values.ndim > 2 or values.shape[1:] > (100,):
            raise ValueError(f"{each.title} must have a row for each step, got shape {each.shape}")
        if values.ndim == 1:
            columns[each.title] = values
        else:
            stem = f"{each.title} " * (len(found) > 1)
            names = [stem + name for name in numbered_names(values.shape[1])]
            columns |= dict(zip(names, values.T, strict=True))
    return columns


def _table_columns(contents: Contents) -> dict[str, Array]:
    found = {name: each for name, each in contents.variables.items() if each.read}
    named = [name for name in found if single(name, found[name]).stem != "table"]
    if sorted(map(plain_name, named[:2])) == sorted(_NODES):
        named = named[:2]
    if named:
        return {name: single(name, found[name]).read(found)[:, 0] for name in named}
    (table,) = (single(name, each).read(found) for name, each in found.items())
    return dict(zip(numbered_names(table.shape[1]), table.T, strict=True))


def _pick(columns: dict[str, Array], names: Sequence[str]) -> Columns:
    for name in set(names) - columns.keys():
        raise ValueError(f"there is no column {name!r}")
    if not names:
        names = list(columns)
        if not 0 < len(names) <= 2:
            raise ValueError(f"a trace is one column or two, and here are {len(names)}")
        if sorted(map(plain_name, names)) == sorted(_NODES):
            names.sort(key=plain_name, reverse=True)
        elif len(names) == 2:
            for name in (each for each in names if _may_be_time(each, columns[each])):
                raise ValueError(f"{name!r} only rises, or is named like a time, so it may be one")
    if len({len(columns[name]) for name in names}) > 1:
        raise ValueError(f"{' and '.join(names)} differ in length")
    values = np.stack([columns[name] for name in names], axis=1)
    return Columns(list(names), values, np.arange(len(values)) + 1)


def _may_be_time(name: str, values: Array) -> bool:
    if names_time(name):
        return True
    steps = np.diff(values.real.astype(float))
    rises = steps[steps > 0]
    if len(rises) < _FEWEST_RISES:
        return False
    # The hour of the day rises evenly, and starts again.
    return bool((steps >= 0).all() or np.isclose(steps, np.median(rises)).mean() > 0.75)


def _check_rows(path: Path, found: Columns, contents: Contents, header: list[str]) -> Columns:
    """A table's reader passes over empty rows and columns, and in a trace each is a loss."""
    rows, numbers = list(TextRows(path).with_blanks()), contents.row_numbers
    first = next(row for row in rows if row.number == numbers[0])
    width = len(first.trimmed().cells)
    refuse_gaps(rows, numbers, width)
    for number, (stamp, *_) in (row for row in rows if row.number < first.number and row.cells):
        if not looks_numeric(stamp) and _shape_of(stamp) == _shape_of(first.cells[0]) != stamp:
            raise ValueError(f"row {number} has a time, but no number for it")
    if len(header) > width and (len(first.cells) > width or plain_name(header[-1]) in _NODES):
        raise ValueError(f"the column {header[width]!r} is empty")
    return found._replace(row_numbers=np.array(numbers))


def _shape_of(stamp: str) -> str:
    return re.sub(r"\d", "#", stamp)


def _refuse_codes(found: Columns) -> None:
    """A code looks like one and stands far from the readings; or it dwarfs them, below zero."""
    for name, column in zip(found.names, found.values.real.T.astype(float), strict=True):
        large = np.unique(column[np.isfinite(column) & (np.abs(column) >= 99)])
        codes = [each for each in large if _MISSING_CODE.fullmatch(f"{each:.10g}")]
        readings = np.append(column[np.isfinite(column) & ~np.isin(column, codes)], 0)
        apart = (column < 2 * readings.min()) | ((column > 3 * readings.max()) & readings.any())
        missing = (np.isin(column, codes) & apart) | (column < -max(99, 5 * readings.max()))
        for row in np.flatnonzero(missing & np.isfinite(column)):
            raise ValueError(
                f"{name!r} is {column[row]:g} in row {found.row_numbers[row]}, which is a code for "
                f"a missing value ({missing.sum():,} in all); fill those in"
            )


def _without_totals(path: Path, found: Columns) -> Columns:
    """Last rows that have no time are dropped if they sum up the others, and else refused."""
    steps = len(found.values) - _untimed_rows(path, found)
    values, numbers = found.values.real.astype(float), found.row_numbers
    for number, row in zip(numbers[steps:], values[steps:], strict=True):
        summaries = [each(values[:steps], axis=0) for each in _SUMMARIES]
        if not any(np.allclose(row, each, rtol=5e-3) for each in summaries):
            raise ValueError(f"row {number} has no time; give it one, or remove it")
    rest = values[: steps - 1]
    is_sum = np.allclose(values[steps - 1], rest.sum(axis=0), rtol=1e-4, atol=0)
    if is_sum and (np.count_nonzero(rest, axis=0) > 8).all():
        raise ValueError(f"row {numbers[steps - 1]} is the sum of the rows above it; remove it")
    dropped = [*found.dropped, *(f"row {each}, a summary" for each in numbers[steps:])]
    return Columns(found.names, found.values[:steps], numbers[:steps], dropped)


def _untimed_rows(path: Path, found: Columns) -> int:
    """How many last rows have no digit in a column of times, where all above them have one."""
    if READERS[path.suffix.lower()] != TEXT:
        return 0
    header, numbers = column_names(path), set(found.row_numbers.tolist())
    rows = [row.cells for row in TextRows(path) if row.number in numbers]
    others = [index for index, name in enumerate(header) if name not in found.names]
    times = [index for index in others if names_time(header[index])] or set(others) & {0}
    timed = [any(re.search(r"\d", "".join(row[x : x + 1])) for x in times) for row in rows]
    steps = timed.index(False) if False in timed else 0
    return len(timed) - steps if steps > 1 and not any(timed[steps:]) else 0
