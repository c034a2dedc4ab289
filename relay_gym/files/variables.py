"""What every reader yields: named arrays whose size is known before they are read."""

import dataclasses
import re
from collections.abc import Callable
from typing import NamedTuple

from relay_gym.common.arrays import Array

# What a name's ending says of its values.
KINDS = {
    **dict.fromkeys(["re", "real"], "re"),
    **dict.fromkeys(["im", "imag"], "im"),
    **dict.fromkeys(["amplitude", "amp", "abs", "mag", "magnitude"], "amplitude"),
    **dict.fromkeys(["power", "pow"], "power"),
    "db": "db",
}
_KIND = "|".join(KINDS)
_HOP_NAME = re.compile(rf"([gh])_?({_KIND})?_?(\d+)?_?({_KIND})?")


@dataclasses.dataclass(frozen=True)
class Variable:
    """`read` is None where the variable is not a numeric array; `kind` then says what it is."""

    shape: tuple[int, ...]
    kind: str
    read: Callable[[], Array] | None

    @classmethod
    def of(cls, array: Array) -> "Variable":
        return cls(array.shape, str(array.dtype), lambda: array)


class TextOptions(NamedTuple):
    """Answers for text files that are ambiguous. None means: tell from the file."""

    decimal: str | None = None
    header: bool | None = None
    index_column: bool | None = None


class HopName(NamedTuple):
    hop: str
    kind: str | None
    subchannel: int | None


def plain_name(name: str) -> str:
    """`" G (dB) "` as `"g_db"`."""
    return re.sub(r"[\W_]+", "_", name.lower()).strip("_")


def hop_name(name: str) -> HopName | None:
    """The parts of a name such as `g`, `H_dB`, `g3` or `h_12_re`."""
    # In "g-3" the sign belongs to the number, and dropping it would reorder the subchannels.
    match = _HOP_NAME.fullmatch(plain_name(name))
    if not match or (match[2] and match[4]):
        return None
    sign = -1 if re.search(r"-\d", name) else 1
    return HopName(
        match[1], KINDS.get(match[2] or match[4]), sign * int(match[3]) if match[3] else None
    )
