"""MATLAB's .mat: v4 to v7 through SciPy, and v7.3 (HDF5) through h5py."""

import contextlib
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from relay_gym.common.arrays import MAX_VALUES, Array, check_size
from relay_gym.files.variables import TextOptions, Variable

_NUMERIC = {"double", "single"} | {f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)}
_COMPRESSED_ELEMENT = 15


@contextlib.contextmanager
def read_mat(path: Path, _: TextOptions) -> Iterator[dict[str, Variable]]:
    import h5py
    from scipy.io import whosmat

    if h5py.is_hdf5(path):
        with h5py.File(path, "r") as file:
            yield {name: _hdf5_variable(file, name) for name in file if not name.startswith("#")}
    else:
        yield {
            name: Variable(shape, kind, partial(_read_v5, path, name) if kind in _NUMERIC else None)
            for name, shape, kind in whosmat(str(path))
        }


def _read_v5(path: Path, name: str) -> Array:
    from scipy.io import loadmat, whosmat

    names = [entry[0] for entry in whosmat(str(path))]
    _check_inflated_size(path, names.index(name), name)
    return loadmat(str(path), variable_names=[name])[name]


def _check_inflated_size(path: Path, position: int, name: str) -> None:
    """A compressed variable's data can be far longer than its declared shape, so count it."""
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(128)[126:])
        if order is None:
            return  # v4, which has no compression
        length = 0
        for _ in range(position + 1):
            file.seek(length, 1)
            kind, length = struct.unpack(f"{order}II", file.read(8))
        inflater, size = zlib.decompressobj(), 0
        for start in range(0, length if kind == _COMPRESSED_ELEMENT else 0, 2**14):
            size += len(inflater.decompress(file.read(min(2**14, length - start))))
            if size > 16 * MAX_VALUES + 1024:
                raise ValueError(f"{name} unpacks to more than the limit of {MAX_VALUES:,} values")


def _hdf5_variable(file: Any, name: str) -> Variable:
    import h5py

    if not isinstance(file.get(name, getlink=True), h5py.HardLink):
        return Variable((), "link, which is never followed", None)
    node = file[name]
    declared = node.attrs.get("MATLAB_class", b"")
    kind = declared.decode("ascii", "replace") if isinstance(declared, bytes) else str(declared)
    if not isinstance(node, h5py.Dataset):
        return Variable((), "sparse" if kind in _NUMERIC else kind or "group", None)
    if node.external or node.is_virtual:
        return Variable((), "data in another file, which is never followed", None)
    if node.shape is None or node.attrs.get("MATLAB_empty", 0):
        return Variable((0, 0), "empty", None)
    dtype = node.dtype
    parts = [dtype[part] for part in dtype.names] if dtype.names == ("real", "imag") else [dtype]
    numeric = all(part.kind in "iufc" for part in parts) and (not kind or kind in _NUMERIC)
    # MATLAB stores columns first, so HDF5 shows its arrays transposed.
    return Variable(
        node.shape[::-1], kind or str(dtype), partial(_read_hdf5, node) if numeric else None
    )


def _read_hdf5(node: Any) -> Array:
    check_size(f"a storage chunk of {node.name}", node.chunks or ())
    array = node[()]
    return (array["real"] + 1j * array["imag"] if array.dtype.names else array).T
