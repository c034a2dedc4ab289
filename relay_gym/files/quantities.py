"""Joins variables that are parts of one array: numbered columns, or real and imaginary parts."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from relay_gym.common.arrays import Array, check_size
from relay_gym.files.names import Name, in_order, parse_name
from relay_gym.files.variables import Variable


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
