"""The table of formats. Whatever goes wrong in a file becomes an error that names it."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from relay_gym.files.hdf5_files import read_hdf5
from relay_gym.files.matlab_files import read_mat
from relay_gym.files.numpy_files import read_npy, read_npz
from relay_gym.files.text_files import read_text
from relay_gym.files.variables import Contents, TextOptions

READERS = {
    ".npz": read_npz,
    ".npy": read_npy,
    ".mat": read_mat,
    **dict.fromkeys([".h5", ".hdf5"], read_hdf5),
    **dict.fromkeys([".csv", ".tsv", ".txt", ".dat"], read_text),
}
SPREADSHEETS = (".xlsx", ".xlsm", ".xls", ".ods")


def opened(path: Path, options: TextOptions) -> contextlib.AbstractContextManager[Contents]:
    return READERS[path.suffix.lower()](path, options)


@contextlib.contextmanager
def explained(path: Path, what: str) -> Iterator[None]:
    """Checks that `path` is a file that can be read, and names it in every error."""
    ending = path.suffix.lower()
    if not path.is_file():
        raise FileNotFoundError(f"{what} file {path} does not exist or is not a file")
    if ending in SPREADSHEETS:
        raise ValueError(f"{path}: spreadsheets are not read; save the sheet as CSV")
    if ending not in READERS:
        raise ValueError(f"{path}: a {what} file must end in one of {', '.join(READERS)}")
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    except MemoryError:
        raise MemoryError(f"ran out of memory reading {path}; save a part of it") from None
    except (PermissionError, Warning):
        raise
    except Exception as error:  # each format's library has its own errors for a damaged file
        raise ValueError(f"{path} is damaged or is not a {path.suffix} file: {error}") from error
