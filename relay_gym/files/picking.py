"""Picks a hop from a file's variables."""

from typing import NamedTuple

from relay_gym.common.arrays import Array, check_size
from relay_gym.files.variables import KINDS, Variable, hop_name, plain_name

_NEEDED = (
    "Needed: two numeric matrices (realizations x subchannels) named g and h, or chosen with "
    "g_name and h_name (--g-name, --h-name), or one matrix per hop in two files (--channel-h)"
)


class Picked(NamedTuple):
    name: str
    values: Array
    kind: str | None  # what the name says of real values


def pick_hop(variables: dict[str, Variable], hop: str, wanted: str | None, alone: bool) -> Picked:
    """The variable for `hop`. A file that holds this hop `alone` may call it anything."""
    if wanted is not None:
        matches = [name for name in variables if plain_name(name) == plain_name(wanted)]
        if wanted not in variables and len(matches) != 1:
            raise ValueError(f"{hop}_name={wanted!r} is not there. {_contents(variables)}")
        return _read(variables, wanted if wanted in variables else matches[0])

    own = _named_for(variables, hop)
    matrices = [name for name, variable in variables.items() if variable.read]
    if len(matrices) > 1:  # scalars and axes often stand beside the one matrix
        matrices = [name for name in matrices if sum(n > 1 for n in variables[name].shape) > 1]
    if alone and not own:
        own = _named_for(variables, "h" if hop == "g" else "g") or [(None, m) for m in matrices]
    if len(own) == 1 and own[0][0] not in ("re", "im"):
        return _read(variables, own[0][1])
    if len(own) == 2 and (parts := dict(own)).keys() == {"re", "im"}:
        real, imaginary = _read(variables, parts["re"]), _read(variables, parts["im"])
        if real.values.shape != imaginary.values.shape:
            raise ValueError(f"{real.name} and {imaginary.name} must have the same shape")
        return Picked(hop, real.values + 1j * imaginary.values, None)
    if not own and len(matrices) == 1:
        name, shape = matrices[0], variables[matrices[0]].shape
        if len(shape) == 3 and shape[0] == 2:
            stacked = _read(variables, name)
            return stacked._replace(name=hop, values=stacked.values["gh".index(hop)])
    raise ValueError(f"cannot tell which variable is {hop}. {_contents(variables)}. {_NEEDED}")


def _named_for(variables: dict[str, Variable], hop: str) -> list[tuple[str | None, str]]:
    parsed = {name: hop_name(name) for name in variables}
    return [
        (parts.kind, name)
        for name, parts in parsed.items()
        if parts and parts.hop == hop and parts.subchannel is None
    ]


def _read(variables: dict[str, Variable], name: str) -> Picked:
    variable = variables[name]
    if variable.read is None:
        raise ValueError(f"{name} is not a numeric matrix. {_contents(variables)}. {_NEEDED}")
    check_size(name, variable.shape)
    parts = hop_name(name)
    kind = parts.kind if parts else KINDS.get(plain_name(name).rpartition("_")[2])
    return Picked(name, variable.read(), None if kind in ("re", "im") else kind)


def _contents(variables: dict[str, Variable]) -> str:
    listed = [
        f"{name} ({' '.join(filter(None, ['x'.join(map(str, variable.shape)), variable.kind]))})"
        for name, variable in variables.items()
    ]
    more = f" and {len(listed) - 20} more" if len(listed) > 20 else ""
    return f"The file holds {', '.join(listed[:20]) or 'nothing'}{more}"
