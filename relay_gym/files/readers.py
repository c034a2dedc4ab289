"""The table of formats. Whatever goes wrong in a file becomes an error that names it."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from pkgutil import resolve_name

from relay_gym.files.variables import Contents, TextOptions

# As text, so that importing the package does not wait for them.
TEXT = "text_files:read_text"
READERS = {
    ".npz": "numpy_files:read_npz",
    ".npy": "numpy_files:read_npy",
    ".mat": "matlab_files:read_mat",
    **dict.fromkeys([".h5", ".hdf5"], "matlab_files:read_hdf5"),
    **dict.fromkeys([".csv", ".tsv", ".txt", ".dat"], TEXT),
}
SPREADSHEETS = (".xlsx", ".xlsm", ".xls", ".ods")


def opened(path: Path, options: TextOptions) -> contextlib.AbstractContextManager[Contents]:
    return resolve_name(f"relay_gym.files.{READERS[path.suffix.lower()]}")(path, options)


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
