"""Recorded rows that are played in order."""

import hashlib
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from relay_gym.common.arrays import Array


class Recording:
    """An episode starts at a random row. One that is longer than the recording wraps around."""

    def __init__(self, rows: Array, name: str, account: str = "", file_digest: str = "") -> None:
        self._rows = rows
        self._rows.flags.writeable = False
        self.name = name
        self.account = account  # what was taken from the file, in words
        self._file_digest = file_digest

    @cached_property
    def _digest(self) -> str:
        return hashlib.sha256(np.ascontiguousarray(self._rows).data).hexdigest()

    def __len__(self) -> int:
        return len(self._rows)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Recording) and np.array_equal(self._rows, other._rows)

    def __hash__(self) -> int:
        return hash(self._rows.shape)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self  # read-only, and Gymnasium copies an environment's keywords several times

    def part(self, rows: slice) -> Self:
        return type(self)(self._rows[rows], self.name, self.account, self._file_digest)

    def windows(self, starts: Array, steps: int) -> Array:
        """The `steps` rows from each of `starts`: `[starts, steps, ...]`."""
        return self._rows[(starts[:, None] + np.arange(steps)) % len(self)]

    def random_windows(self, rng: np.random.Generator, episodes: int, steps: int) -> Array:
        choices = len(self) - steps + 1 if steps <= len(self) else len(self)
        return self.windows(rng.integers(choices, size=episodes), steps)

    def describe(self) -> dict[str, Any]:
        return {"file": self.name, "rows": len(self), "sha256": self._digest}

    def fingerprints(self) -> list[str]:
        """Digests that know these rows again: at another scale, and their file read another way."""
        sizes = np.abs(self._rows).swapaxes(0, 1).reshape(2, -1)
        relative = sizes / np.maximum(sizes.max(axis=1, keepdims=True), 1e-300)
        unscaled = hashlib.sha256(np.ascontiguousarray(relative, np.float32).data).hexdigest()
        return [unscaled, self._file_digest] if self._file_digest else [unscaled]

    def levels(self) -> Array:
        """Each row's harvest or mean power gain, for both nodes or hops: `[rows, 2]`."""
        return self._rows


def digest_of_files(paths: Iterable[Path]) -> str:
    digests = []
    for path in paths:
        with path.open("rb") as file:
            digests.append(hashlib.file_digest(file, "sha256").hexdigest())
    return "+".join(digests)
