"""What every reader yields: named arrays whose size is known before they are read."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

from relay_gym.common.arrays import Array

_DEEPEST = 8


@dataclasses.dataclass(frozen=True)
class Variable:
    """`read` is None where the variable is not a numeric array; `kind` then says what it is."""

    shape: tuple[int, ...]
    kind: str
    read: Callable[[], Array] | None = None
    members: Callable[[], dict[str, "Variable"]] | None = None  # of a struct or a group, by path


class Contents(NamedTuple):
    variables: dict[str, Variable]
    labels: tuple[str, ...] = ()  # the rows and columns that are no data, in words
    is_table: bool = False
    rows_are_subchannels: bool = False  # by the file's own word
    row_numbers: Any = ()  # of a table's data, as an editor counts


class AmbiguousError(ValueError):
    """Two readings of a text file remain. Its arguments are the doubt, and how to settle it."""

    def __str__(self) -> str:
        return "; ".join(self.args)


class TextOptions(NamedTuple):
    """Answers for text files that are ambiguous. None means: tell from the file."""

    decimal: str | None = None
    header: bool | None = None
    index_column: bool | None = None
    transpose: bool = False
    is_series: bool = False  # a column or two over time, and no channel


def with_members(variables: dict[str, Variable], depth: int = _DEEPEST) -> dict[str, Variable]:
    """Structs and groups give way to what they hold."""
    found: dict[str, Variable] = {}
    for name, variable in variables.items():
        members = variable.members() if variable.members and depth else {}
        found |= with_members(members, depth - 1) if members else {name: variable}
    return found


def listing(variables: dict[str, Variable]) -> str:
    listed = [
        f"{name} ({' '.join(filter(None, ['x'.join(map(str, variable.shape)), variable.kind]))})"
        for name, variable in variables.items()
    ]
    more = f" and {len(listed) - 20} more" if len(listed) > 20 else ""
    return f"The file holds {', '.join(listed[:20]) or 'nothing'}{more}"
