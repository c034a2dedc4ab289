"""Picks a hop from a file's variables, and asks where two readings remain.

Variables that are parts of one array are joined first: numbered columns, or real and imaginary.
"""

import math
import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from relay_gym.common.arrays import Array, check_size
from relay_gym.files.names import HOPS, Name, in_order, parse_name, plain_name
from relay_gym.files.variables import Variable, listing, with_members

_NEEDED = (
    "Needed: two numeric matrices (realizations x subchannels) named g and h, or chosen with "
    "g_name and h_name (--g-name, --h-name), or one matrix per hop in two files (--channel-h)"
)
_INDEXED = re.compile(r"(.+)\[((?:\s*(?:\d+|:)\s*,?)+)\]")


class Quantity(NamedTuple):
    """One array, made of `parts`: one list of variables' names, or a real and an imaginary one."""

    stem: str
    kind: str | None  # what the names say of real values
    parts: tuple[list[str], ...]
    shape: tuple[int, ...]
    numbers: tuple[float, ...] = ()  # of a family

    @property
    def names(self) -> list[str]:
        return [name for part in self.parts for name in part]

    @property
    def title(self) -> str:
        spans = (part[0] if len(part) == 1 else f"{part[0]} to {part[-1]}" for part in self.parts)
        return " and ".join(spans)

    @property
    def long_axes(self) -> int:
        return sum(length > 1 for length in self.shape)

    def read(self, variables: dict[str, Variable]) -> Array:
        check_size(self.title, self.shape)
        real, *imaginary = (self._read_part(part, variables) for part in self.parts)
        if not imaginary:
            return real
        if real.shape != imaginary[0].shape:
            raise ValueError(f"{self.title} must have the same shape")
        return real + 1j * imaginary[0]

    def _read_part(self, part: list[str], variables: dict[str, Variable]) -> Array:
        for name in part:
            check_size(name, variables[name].shape)
        arrays = [read() for name in part if (read := variables[name].read)]
        return np.stack([each.ravel() for each in arrays], axis=1) if self.numbers else arrays[0]


def single(name: str, variable: Variable) -> Quantity:
    parsed = parse_name(name)
    kind = None if parsed.kind in ("re", "im") else parsed.kind
    return Quantity(parsed.numbered_stem, kind, ([name],), variable.shape)


def quantities(variables: dict[str, Variable], *, families: bool = True) -> list[Quantity]:
    """Every numeric array. With `families`, numbered vectors of one length become its columns."""
    groups: dict[tuple[str, int | None], dict[str, Name]] = defaultdict(dict)
    for name, variable in variables.items():
        if variable.read:
            parsed = parse_name(name)
            is_column = math.prod(variable.shape) == max(variable.shape, default=1)
            if families and parsed.number is not None and is_column:
                groups[parsed.stem, math.prod(variable.shape)][name] = parsed
            else:
                groups[parsed.numbered_stem, None][name] = parsed
    return [each for key, group in groups.items() for each in _joined(*key, group, variables)]


def _joined(
    stem: str, length: int | None, group: dict[str, Name], variables: dict[str, Variable]
) -> list[Quantity]:
    by_kind: dict[str | None, list[Quantity]] = defaultdict(list)
    for kind in dict.fromkeys(each.kind for each in group.values()):
        names = [name for name, each in group.items() if each.kind == kind]
        numbers = [group[name].number or 0 for name in names]
        if length is None or len(set(numbers)) < len(numbers):
            by_kind[kind] = [single(name, variables[name]) for name in names]
            continue
        order = in_order(numbers)
        members, ordered = [names[each] for each in order], tuple(numbers[each] for each in order)
        by_kind[kind] = [Quantity(stem, kind, (members,), (length, len(names)), ordered)]
    by_kind.pop("phase", None)  # no rate depends on it
    real, imaginary = by_kind.pop("re", []), by_kind.pop("im", [])
    found = [each for alike in by_kind.values() for each in alike]
    if len(real) == len(imaginary) == 1:
        if missing := set(real[0].numbers) ^ set(imaginary[0].numbers):
            raise ValueError(f"{stem} has no column for one part of subchannel {min(missing):g}")
        found.append(real[0]._replace(kind=None, parts=real[0].parts + imaginary[0].parts))
    return found


class Picked(NamedTuple):
    quantity: Quantity
    values: Array
    hop: str
    indices: str = ""  # as in "[:,0,:]"

    @property
    def title(self) -> str:
        return self.quantity.title + self.indices


def pick_hop(variables: dict[str, Variable], hop: str, wanted: str | None, alone: bool) -> Picked:
    """The array for `hop`. A file that holds this hop `alone` may call it anything."""
    for opened in (False, True):  # a struct is read only if the rest has no answer
        variables = with_members(variables) if opened else variables
        found = (
            _by_default(variables, hop, alone) if wanted is None else _by_name(variables, wanted)
        )
        if found:
            quantity, index = found
            return Picked(quantity, _indexed(quantity, index, variables), hop, index)
    if wanted is not None:
        problem = "is not a numeric matrix" if wanted in variables else "is not there"
        raise ValueError(f"{hop}_name={wanted!r} {problem}. {listing(variables)}")
    deep = [each for each in quantities(variables) if each.long_axes > 2]
    advice = antenna_hint(deep[0], hop) if len(deep) == 1 else _NEEDED
    raise ValueError(f"cannot tell which variable is {hop}. {listing(variables)}. {advice}")


def antenna_hint(quantity: Quantity, hop: str) -> str:
    """How to pick `hop` from an array with more than two axes, and the other hop with it."""
    shape, name = quantity.shape, quantity.title if len(quantity.names) == 1 else quantity.stem
    by_length = sorted(range(len(shape)), key=shape.__getitem__)
    index = [":" if axis in by_length[-2:] else "0" for axis in range(len(shape))]
    examples = {"g": f'g_name="{name}[{",".join(index)}]" (--g-name)'}
    index[by_length[-3]] = str(min(1, shape[by_length[-3]] - 1))
    examples["h"] = f'h_name="{name}[{",".join(index)}]" (--h-name)'
    return (
        f"Pick one antenna by indices from 0, as in {examples.pop(hop)}. If the other hop is in it "
        f"too, also give {examples.popitem()[1]}"
    )


def _by_name(variables: dict[str, Variable], wanted: str) -> tuple[Quantity, str] | None:
    """A variable of that very name; else one that is spelled like it; else parts with its stem."""
    alike = [name for name in variables if plain_name(name) == plain_name(wanted)]
    for name in [wanted] if wanted in variables else alike[: len(alike) == 1]:
        if variables[name].read and not (_INDEXED.fullmatch(wanted) and name != wanted):
            return single(name, variables[name]), ""
    if indexed := _INDEXED.fullmatch(wanted):
        found = _by_name(variables, indexed[1])
        return found and (found[0], f"[{indexed[2].replace(' ', '')}]")
    asked = parse_name(wanted)
    for families in (False, True):
        own = (x for x in quantities(variables, families=families) if x.stem == asked.numbered_stem)
        matches = [each for each in own if asked.kind in (None, each.kind)]
        if len(matches) == 1:
            return matches[0], ""
    return None


def _by_default(
    variables: dict[str, Variable], hop: str, alone: bool
) -> tuple[Quantity, str] | None:
    everything = quantities(variables)
    # Scalars and axes often stand beside the matrices.
    arrays = [each for each in everything if each.long_axes] or everything
    matrices = [each for each in arrays if each.long_axes > 1] or arrays
    if not alone and len(matrices) == 1 and len(shape := matrices[0].shape) == 3 and shape[0] == 2:
        return matrices[0], f"[{HOPS.index(hop)}]"
    for name in (hop, *(each for each in HOPS if each != hop and alone)):
        own = [each for each in arrays if _last_word(each) == name]
        own = [each for each in own if each in matrices] or ([] if alone else own)
        if own:
            clear = len(own) == 1 and not any(_is_response_of(x, own[0], name) for x in arrays)
            return (own[0], "") if clear else None
    return (matrices[0], "") if alone and len(matrices) == 1 else None


def _last_word(quantity: Quantity) -> str:
    """Its stem, without the struct or group that it is in."""
    path = re.split(r"[./](?=\D)", quantity.names[0])
    name = parse_name(path[-1])
    return name.stem if quantity.numbers else name.numbered_stem


def _is_response_of(other: Quantity, own: Quantity, hop: str) -> bool:
    """As `Hf` beside `h`: then `h` may well hold the taps."""
    same_rows = len(other.shape) == len(own.shape) == 2 and other.shape[0] == own.shape[0]
    return same_rows and other.shape[1] > own.shape[1] and _last_word(other).startswith(hop)


def _indexed(quantity: Quantity, index: str, variables: dict[str, Variable]) -> Array:
    values = quantity.read(variables)
    entries = filter(None, index.strip("[]").split(","))
    try:
        return values[tuple(slice(None) if each == ":" else int(each) for each in entries)]
    except (IndexError, ValueError):
        raise ValueError(
            f"{quantity.title}{index} does not fit its shape {values.shape}; indices count from 0"
        ) from None
