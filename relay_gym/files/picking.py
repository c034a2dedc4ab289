"""Picks a hop from a file's variables, and asks where two readings remain."""

import re
from typing import NamedTuple

from relay_gym.common.arrays import Array
from relay_gym.files.names import HOPS, parse_name, plain_name
from relay_gym.files.quantities import Quantity, quantities, single
from relay_gym.files.variables import Variable, listing, with_members

_NEEDED = (
    "Needed: two numeric matrices (realizations x subchannels) named g and h, or chosen with "
    "g_name and h_name (--g-name, --h-name), or one matrix per hop in two files (--channel-h)"
)
_INDEXED = re.compile(r"(.+)\[((?:\s*(?:\d+|:)\s*,?)+)\]")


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
