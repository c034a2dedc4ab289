"""NumPy's .npy and .npz. Headers are read first, and nothing is unpickled."""

import contextlib
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from relay_gym.common.arrays import Array, check_size
from relay_gym.files.variables import Contents, TextOptions, Variable

Opener = Callable[[], IO[bytes]]


@contextlib.contextmanager
def read_npy(path: Path, _: TextOptions) -> Iterator[Contents]:
    yield Contents(_variables("array", lambda: path.open("rb")))


@contextlib.contextmanager
def read_npz(path: Path, _: TextOptions) -> Iterator[Contents]:
    with zipfile.ZipFile(path) as archive:
        found: dict[str, Variable] = {}
        for member in archive.namelist():
            if member.endswith(".npy"):
                found |= _variables(member.removesuffix(".npy"), partial(archive.open, member))
        yield Contents(found)


def _variables(name: str, opener: Opener) -> dict[str, Variable]:
    with opener() as stream:
        first_version = npy.read_magic(stream) == (1, 0)
        read_header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
        shape, _, dtype = read_header(stream)

    def read(field: str | None = None) -> Array:
        with opener() as stream:
            array = npy.read_array(stream, allow_pickle=False)
        return array if field is None else array[field]

    def variable(entry: np.dtype, reader: Callable[[], Array]) -> Variable:
        is_numeric = entry.base.kind in "iufc"
        return Variable(shape + entry.shape, str(entry.base), reader if is_numeric else None)

    if dtype.hasobject:
        return {name: Variable(shape, "pickled objects, which are never loaded", None)}
    if dtype.names:
        check_size(name, (*shape, max(1, dtype.itemsize // 64)))  # a field is read with all others
        return {key: variable(dtype[key], partial(read, key)) for key in dtype.names}
    return {name: variable(dtype, read)}
