"""HDF5, as h5py, MATLAB (v7.3) and Octave write it. Links to other files are never followed."""

import contextlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from relay_gym.common.arrays import Array, check_size
from relay_gym.files.variables import Contents, TextOptions, Variable

_INTEGERS = {f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)}
MATLAB_NUMBERS = {"double", "single", *_INTEGERS}
_PARTS = (("real", "imag"), ("re", "im"), ("r", "i"))


@contextlib.contextmanager
def read_hdf5(path: Path, _: TextOptions) -> Iterator[Contents]:
    import h5py

    with h5py.File(path, "r") as file:
        yield Contents(_members(file, "", set()))


def _members(group: Any, prefix: str, met: set[Any]) -> dict[str, Variable]:
    import h5py

    found = {}
    for key in (each for each in group if not each.startswith("#")):
        name = prefix + key
        if not isinstance(group.get(key, getlink=True), h5py.HardLink):
            found[name] = Variable((), "link, which is never followed")
            continue
        node, kind = group[key], _matlab_class(group[key])
        if isinstance(node, h5py.Dataset):
            # MATLAB stores columns first, so HDF5 shows its arrays transposed.
            found[name] = _dataset(node, kind, transposed=bool(kind))
        elif not isinstance(node, h5py.Group) or kind not in ("", "struct") or node in met:
            found[name] = Variable((), "sparse" if kind in MATLAB_NUMBERS else kind or "group")
        elif "OCTAVE_NEW_FORMAT" in node.attrs and _holds_dataset(node, "value"):
            found[name] = _dataset(node["value"], "", transposed=True)
        else:
            members = partial(_members, node, name + ("." if kind else "/"), met | {node})
            found[name] = Variable((), kind or "group", members=members)
    return found


def _matlab_class(node: Any) -> str:
    declared = node.attrs.get("MATLAB_class", b"")
    return declared.decode("ascii", "replace") if isinstance(declared, bytes) else str(declared)


def _holds_dataset(group: Any, key: str) -> bool:
    import h5py

    linked = isinstance(group.get(key, getlink=True), h5py.HardLink)
    return linked and isinstance(group[key], h5py.Dataset)


def _dataset(node: Any, kind: str, *, transposed: bool) -> Variable:
    if node.external or node.is_virtual:
        return Variable((), "data in another file, which is never followed")
    if node.shape is None or node.attrs.get("MATLAB_empty", 0):
        return Variable((0, 0), "empty")
    dtype = node.dtype
    parts = [dtype[part] for part in dtype.names] if dtype.names in _PARTS else [dtype]
    numeric = all(part.kind in "iufc" for part in parts) and (not kind or kind in MATLAB_NUMBERS)

    def read() -> Array:
        check_size(f"a storage chunk of {node.name}", node.chunks or ())
        array = node[...]
        if dtype.names:
            array = array[dtype.names[0]] + 1j * array[dtype.names[1]]
        return array.T if transposed else array

    shape = node.shape[::-1] if transposed else node.shape
    return Variable(shape, kind or str(dtype), read if numeric else None)
