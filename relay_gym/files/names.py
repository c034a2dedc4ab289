"""One naming scheme for the variables and columns of every format.

A name is a stem, perhaps with a number and a word for what its values are: `g`, `H_dB`, `sc12`,
`Hsr_3_re`, `real(h)`. Letter case and punctuation do not count.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

KINDS = {
    **dict.fromkeys(["re", "real"], "re"),
    **dict.fromkeys(["im", "imag", "imaginary"], "im"),
    **dict.fromkeys(["amplitude", "amp", "abs", "mag", "magnitude"], "amplitude"),
    **dict.fromkeys(["power", "pow"], "power"),
    **dict.fromkeys(["phase", "angle", "arg"], "phase"),
    "db": "db",
}
HOPS = ("g", "h")
_WORDS = re.compile(r"-?\d+(?:\.\d+)?|[^\W\d_]+")
_CAMEL = re.compile(r"(?<=[a-z])(?=(?:Re|Im|Real|Imag|Abs|Mag|Phase)(?![a-z]))")
_GLUED = re.compile(rf"([gh])({'|'.join(KINDS)})")
_SUBCHANNEL = re.compile(
    r"(sub_?channel|sub_?carrier|carrier|tone|bin|sc|freq|frequency|f(?=_.?hz))"
    r"(_?(index|idx|id|no|nr|number|.?hz))?"
)
_REALIZATION = re.compile(
    r"(reali[sz]ation|packet|sample|frame|snapshot|trial|slot|time|timestamp|date|datetime|hour)"
    r"(_?(index|idx|id|no|nr|number|s|ms|us|sec))?"
)
_INDEX = re.compile(r"|index|idx|id|row|no|nr|unnamed_\d+")
_TIME_WORDS = {"year", "month", "day", "doy", "hour", "hr", "minute", "min", "second", "sec", "t"}
_TIME_WORDS |= {"time", "timestamp", "date", "datetime", "epoch", "utc", "step", "index"}


class Name(NamedTuple):
    stem: str
    number: float | None
    kind: str | None
    numbered_stem: str  # all but the kind


def plain_name(name: str) -> str:
    """`" G (dB) "` as `"g_db"`."""
    return re.sub(r"[\W_]+", "_", name.lower()).strip("_")


def parse_name(name: str) -> Name:
    words: list[str] = []
    for word in _WORDS.findall(_CAMEL.sub("_", name).lower()):
        glued = _GLUED.fullmatch(word)
        words += glued.groups() if glued else [word]
    kinds = [KINDS[word] for word in words if word in KINDS]
    # "power_db" is in dB, and "phase_deg" is a phase.
    kind = "db" if "db" in kinds else kinds[0] if kinds else None
    units = ("deg", "rad") if kind == "phase" else ()
    words = [word for word in words if word not in KINDS and word not in units]
    numbered = [index for index, word in enumerate(words) if word[-1].isdigit()]
    numbered_stem = "_".join(words)
    number = float(words.pop(numbered[-1])) if numbered else None
    return Name("_".join(words), number, kind, numbered_stem)


def in_order(numbers: Sequence[float]) -> list[int]:
    """The positions of a family's members, by rising number."""
    positions = list(range(len(numbers)))
    if max(numbers) > 0:
        return sorted(positions, key=numbers.__getitem__)
    # In "g-1, g-2" the hyphen is no sign, and in "g-2, g-1" it is one.
    rising = list(numbers) == sorted(numbers)
    return positions if rising else sorted(positions, key=lambda each: -numbers[each])


def names_subchannels(name: str) -> bool:
    return bool(_SUBCHANNEL.fullmatch(plain_name(name)))


def names_realizations(name: str) -> bool:
    return bool(_REALIZATION.fullmatch(plain_name(name)))


def names_time(name: str) -> bool:
    return plain_name(name).partition("_")[0].removesuffix("s") in _TIME_WORDS


def names_index(name: str) -> bool:
    return bool(_INDEX.fullmatch(plain_name(name)))


def names_rows(name: str) -> bool:
    """Whether a column of this name only counts or dates the rows."""
    return names_index(name) or names_realizations(name)
