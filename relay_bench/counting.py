"""Counts what a method uses of its environments, also of their copies in other processes."""

import contextlib
import functools
import os
import secrets
import shutil
import tempfile
import threading
import weakref
from pathlib import Path

import numpy as np

from agents.settings import MODEL_BASED, MODEL_FREE, SHARED_DRAWS
from relay_gym.common.arrays import Array

_ACCESS = (MODEL_FREE, SHARED_DRAWS, MODEL_BASED)  # from least to most


class Usage:
    """Each thread writes its own mapped file, so a pickled or forked copy counts with the rest."""

    def __init__(self) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="relay-gym-"))
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)

    def add_steps(self, steps: int) -> None:
        self._own()[0] += steps

    def add_access(self, access: str) -> None:
        self._own()[1 + _ACCESS.index(access)] = 1

    def totals(self) -> tuple[int, str]:
        """The steps, and the most that was used."""
        files = (np.fromfile(path, np.int64) for path in self._folder.iterdir())
        steps, *used = sum((x for x in files if x.size), np.zeros(1 + len(_ACCESS), np.int64))
        return int(steps), _ACCESS[max(np.flatnonzero(used), default=0)]

    def _own(self) -> Array:
        return _counters(self._folder, os.getpid(), threading.get_ident())


@functools.lru_cache(maxsize=64)
def _counters(folder: Path, process: int, thread: int) -> Array:
    counters = np.zeros(1 + len(_ACCESS), np.int64)
    with contextlib.suppress(FileNotFoundError):  # an environment may outlive its run
        counters.tofile(path := folder / secrets.token_hex(8))
        return np.asarray(np.memmap(path, np.int64))
    return counters
