"""A long table: one row for each realization and subchannel, which two columns tell."""

import itertools
from typing import NamedTuple

import numpy as np

from relay_gym.common.arrays import Array
from relay_gym.files.names import HOPS, names_realizations, names_subchannels, parse_name
from relay_gym.files.text_numbers import place
from relay_gym.files.text_table import Table

_LEADING = 4  # how many columns may be keys without a name that says so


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
