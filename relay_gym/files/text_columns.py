"""A text table whose header names the hops: long (a row per subchannel) or wide (g0, g1, ...)."""

import re
import warnings
from collections import defaultdict

import numpy as np

from relay_gym.common.arrays import Array
from relay_gym.files.text_numbers import NumberReader, place
from relay_gym.files.text_rows import Row, TextRows
from relay_gym.files.variables import TextOptions, Variable, hop_name, plain_name

_KEYS = {
    **dict.fromkeys(["realization", "realisation"], "realization"),
    **dict.fromkeys(["subchannel", "sub_channel", "subcarrier", "sub_carrier"], "subchannel"),
}
_INDEX = re.compile(r"|index|idx|id|row|no|nr|reali[sz]ation|packet|sample|unnamed_\d+")

Groups = dict[str, dict[int | None, int]]  # variable -> subchannel -> column


def is_index_name(name: str) -> bool:
    return bool(_INDEX.fullmatch(plain_name(name)))


def is_key_name(name: str) -> bool:
    return plain_name(name) in _KEYS


def named_variables(rows: TextRows, header: Row, options: TextOptions) -> dict[str, Variable]:
    data = (row for row in rows if row.number > header.number)
    first = next((row for row in rows if row.number > header.number), header)
    # R writes an index column and leaves its name out.
    unnamed = len(first.cells) == len(header.cells) + 1 and first.cells[0] == "1"
    if options.index_column or (unnamed and options.index_column is None and _counts(rows, header)):
        header = Row(header.number, [""] * (len(first.cells) - len(header.cells)) + header.cells)
    groups, keys = _classify(header)
    is_long = _is_long(header, groups, keys)
    key_columns = list(keys.values()) if is_long else []
    columns = key_columns + [column for group in groups.values() for column in group.values()]
    reader = NumberReader(columns, rows.separator, options.decimal)
    numbers, values = reader.read(data, len(header.cells))
    position = {column: index for index, column in enumerate(columns)}
    if is_long:
        labels = {key: values[:, position[column]].real for key, column in keys.items()}
        grid = _grid(labels, numbers, keys["subchannel"])

    variables = {}
    for name, group in groups.items():
        own = [group[subchannel] for subchannel in sorted(group, key=lambda key: key or 0)]
        block = values[:, [position[column] for column in own]]
        block = block if reader.written_complex(own) else block.real
        variables[name] = Variable.of(block[:, 0][grid] if is_long else block)
    return variables


def _counts(rows: TextRows, header: Row) -> bool:
    data = (row for row in rows if row.number > header.number)
    return all(row.cells[0] == str(count) for count, row in enumerate(data, 1))


def _classify(header: Row) -> tuple[Groups, dict[str, int]]:
    groups: Groups = defaultdict(dict)
    keys: dict[str, int] = {}
    unused = []
    for column, cell in enumerate(header.cells):
        if name := hop_name(cell):
            group = groups["_".join(filter(None, [name.hop, name.kind]))]
            first = group.setdefault(name.subchannel, column)
        elif key := _KEYS.get(plain_name(cell)):
            first = keys.setdefault(key, column)
        else:
            first = column
            if column or not is_index_name(cell):
                unused.append(f"{cell!r} (column {column + 1})")
        if first != column:
            raise ValueError(f"{place(header.number, column)}: {cell!r} repeats column {first + 1}")
    if unused:
        warnings.warn(f"these columns are not used: {', '.join(unused)}", stacklevel=2)
    return groups, keys


def _is_long(header: Row, groups: Groups, keys: dict[str, int]) -> bool:
    layouts = {frozenset(group) for group in groups.values()}
    if layouts == {frozenset([None])}:
        if "subchannel" not in keys:
            raise ValueError(
                f"row {header.number}: a long table needs the columns realization and subchannel, "
                "and a wide one numbered columns (g0, g1, ..., h0, h1, ...)"
            )
        return True
    if any(None in layout for layout in layouts) or "subchannel" in keys:
        raise ValueError(f"row {header.number} mixes long columns (subchannel, g) with wide (g0)")
    everything = frozenset().union(*layouts)
    for name, group in groups.items():
        if missing := everything - set(group):
            raise ValueError(
                f"row {header.number}: {name} has no column for subchannel {min(missing, key=str)}"
            )
    return False


def _grid(labels: dict[str, Array], numbers: Array, column: int) -> Array:
    """Which data row holds each (realization, subchannel), both in rising order."""
    subchannels, across = np.unique(labels["subchannel"], return_inverse=True)
    realizations, down = np.unique(labels.get("realization", 0 * across), return_inverse=True)
    cell = down * len(subchannels) + across
    order = np.argsort(cell, kind="stable")
    repeats = np.flatnonzero(np.diff(cell[order]) == 0)
    if repeats.size:
        earlier, later = numbers[order[repeats[0] : repeats[0] + 2]]
        raise ValueError(
            f"{place(later, column)} repeats the realization and subchannel of row {earlier}"
        )
    if len(cell) != len(realizations) * len(subchannels):
        short = int(np.bincount(down).argmin())
        absent = np.setdiff1d(subchannels, subchannels[across[down == short]])[0]
        raise ValueError(
            f"realization {realizations[short]:g} (from {place(numbers[down == short][0], column)})"
            f" has no row for subchannel {absent:g}"
        )
    return order.reshape(len(realizations), len(subchannels))
