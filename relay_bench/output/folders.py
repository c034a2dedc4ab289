"""Output folders. Nothing that a user already has is overwritten."""

import contextlib
import itertools
import os
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import filelock

_LOCK = ".lock"


def fresh_folder(parent: str, stem: str) -> Path:
    """Make a folder with a dated name that nothing else has."""
    dated = f"{stem}-{time.strftime('%Y%m%d-%H%M%S')}"
    with _explained(Path(parent)):
        Path(parent).mkdir(parents=True, exist_ok=True)
        for copy in itertools.count(1):
            folder = Path(parent, dated if copy == 1 else f"{dated}-{copy}")
            with contextlib.suppress(FileExistsError):
                folder.mkdir()
                break
    return folder


@contextlib.contextmanager
def claim(folder: Path, *, resumes: str | None = None) -> Iterator[Path]:
    """Hold `folder` against other processes. It must be new, empty, or have the file `resumes`."""
    _check_unused(folder, resumes)
    lock = filelock.FileLock(folder / _LOCK, timeout=0)
    with _explained(folder):
        folder.mkdir(parents=True, exist_ok=True)
        _acquire(lock, folder)
    try:
        _check_unused(folder, resumes)  # another process may have finished in between
        for leftover in folder.glob(".partial-*"):  # from a write that was killed
            if leftover.is_file():
                leftover.unlink()
        yield folder
    finally:
        lock.release()
        _remove(folder / _LOCK)


def _acquire(lock: filelock.BaseFileLock, folder: Path) -> None:
    try:
        lock.acquire()
    except (OSError, NotImplementedError):
        if _has_locks(folder):
            raise
        risk = "nothing keeps another process from writing there too"
        warnings.warn(f"the file system of {folder} has no locks, so {risk}", stacklevel=2)


def _has_locks(folder: Path) -> bool:
    """Tried on a file that no one else can hold. An error of writing is raised as it is."""
    handle, name = tempfile.mkstemp(dir=folder, prefix=_LOCK)
    os.close(handle)
    try:
        with filelock.FileLock(name, timeout=0):
            return True
    except (OSError, NotImplementedError):
        return False
    finally:
        _remove(Path(name))


def _remove(lock_file: Path) -> None:
    # Windows refuses while any process has the file open.
    with contextlib.suppress(OSError):
        lock_file.unlink()


def check_new_file(path: Path) -> None:
    if path.exists():
        raise FileExistsError(f"{path} already exists; choose another --out")
    with _explained(path.parent):
        path.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path.parent).close()


def _check_unused(folder: Path, resumes: str | None) -> None:
    if not folder.is_dir() or (resumes and (folder / resumes).is_file()):
        return
    if any(not entry.name.startswith(_LOCK) for entry in folder.iterdir()):
        hint = ", or go on with that run by --resume" if (folder / "run.json").exists() else ""
        raise FileExistsError(
            f"{folder} already exists and is not empty; choose another --out{hint}"
        )


@contextlib.contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except filelock.Timeout:
        raise OSError(f"{folder} is in use by another relay-gym process") from None
    except OSError as error:
        raise OSError(f"cannot write to the folder {folder} (--out): {error.strerror}") from None
