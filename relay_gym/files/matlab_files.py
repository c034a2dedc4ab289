"""MATLAB's .mat: v4 to v7 through SciPy, v7.3 as HDF5, and `-ascii` as text.

HDF5 is also read as h5py and Octave write it. Links to other files are never followed.
"""

import contextlib
import io
import struct
import warnings
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from relay_gym.common.arrays import MAX_VALUES, Array, check_size
from relay_gym.files.text_files import read_text
from relay_gym.files.variables import Contents, TextOptions, Variable

_INTEGERS = {f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)}
MATLAB_NUMBERS = {"double", "single", *_INTEGERS}
_PARTS = (("real", "imag"), ("re", "im"), ("r", "i"))
_HEADER_BYTES = 128
_COMPRESSED_ELEMENT = 15
_CHUNK = 2**14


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


class _Element(NamedTuple):
    """Where a variable lies in a v5 file."""

    start: int
    length: int
    compressed: bool


@contextlib.contextmanager
def read_mat(path: Path, options: TextOptions) -> Iterator[Contents]:
    import h5py

    with path.open("rb") as file:
        head = file.read(_HEADER_BYTES)
    if head.startswith((b"#", b"Octave-1-")):
        raise ValueError("this is Octave's own format; in Octave, write it with save -v7")
    is_text = bool(head) and not head.translate(None, b"0123456789+-.eEnNaAiIfF \t\r\n")
    if is_text or h5py.is_hdf5(path):
        with (read_text if is_text else read_hdf5)(path, options) as contents:
            yield contents
    else:
        yield Contents(_variables(path, head))


def _variables(path: Path, head: bytes) -> dict[str, Variable]:
    from scipy.io import whosmat

    order = {b"IM": "<", b"MI": ">"}.get(head[126:])
    if order is None:  # v4, which has neither compression nor objects
        return dict(_variable(path, None, *entry) for entry in whosmat(str(path)))
    found: dict[str, Variable] = {}
    with path.open("rb") as file:
        for element in _elements(file, order, path.stat().st_size):
            file.seek(element.start - 8)
            opening = io.BytesIO(head + file.read(8 + min(element.length, 16 * _CHUNK)))
            # One at a time, because SciPy cannot list a string, a table or a datetime.
            try:
                found |= dict(_variable(path, element, *entry) for entry in whosmat(opening))
            except TypeError:
                found[f"object {len(found) + 1}"] = Variable((), "string, table or the like")
    found.pop("__function_workspace__", None)
    return found


def _elements(file: io.BufferedReader, order: str, size: int) -> Iterator[_Element]:
    start = _HEADER_BYTES
    while start < size:
        file.seek(start)
        kind, length = struct.unpack(f"{order}II", file.read(8))
        start += 8 + length
        if start > size:
            raise ValueError("the file is cut short")
        yield _Element(start - length, length, kind == _COMPRESSED_ELEMENT)


def _variable(
    path: Path, element: _Element | None, name: str, shape: tuple[int, ...], kind: str
) -> tuple[str, Variable]:
    read = partial(_read, path, element, name)
    if kind == "struct" and shape == (1, 1):
        return name, Variable(shape, kind, members=lambda: _fields(name, read()))
    return name, Variable(shape, kind, read if kind in MATLAB_NUMBERS else None)


def _read(path: Path, element: _Element | None, name: str) -> Array:
    from scipy.io import loadmat

    if element and element.compressed:
        _check_inflated_size(path, element, name)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", 'Duplicate variable name "None"')  # of those objects
        return loadmat(str(path), variable_names=[name])[name]


def _fields(name: str, record: Any) -> dict[str, Variable]:
    found = {}
    for field in record.dtype.names or ():
        value, path = record[field].item(), f"{name}.{field}"
        if type(value) is not np.ndarray:
            found[path] = Variable((), "sparse, string, table or the like")
        elif value.dtype.names and value.size == 1:
            found[path] = Variable(value.shape, "struct", members=partial(_fields, path, value))
        else:
            read = value.view if value.dtype.kind in "iufc" else None
            found[path] = Variable(value.shape, str(value.dtype), read)
    return found


def _check_inflated_size(path: Path, element: _Element, name: str) -> None:
    """A compressed variable's data can be far longer than its declared shape, so count it."""
    with path.open("rb") as file:
        file.seek(element.start)
        inflater, size = zlib.decompressobj(), 0
        for done in range(0, element.length, _CHUNK):
            size += len(inflater.decompress(file.read(min(_CHUNK, element.length - done))))
            if size > 16 * MAX_VALUES + 1024:
                raise ValueError(f"{name} unpacks to more than the limit of {MAX_VALUES:,} values")
