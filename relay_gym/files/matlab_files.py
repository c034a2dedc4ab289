"""MATLAB's .mat: v4 to v7 through SciPy, v7.3 as HDF5, and `-ascii` as text."""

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

from relay_gym.common.arrays import MAX_VALUES, Array
from relay_gym.files.hdf5_files import MATLAB_NUMBERS, read_hdf5
from relay_gym.files.text_files import read_text
from relay_gym.files.variables import Contents, TextOptions, Variable

_HEADER_BYTES = 128
_COMPRESSED_ELEMENT = 15
_CHUNK = 2**14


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
