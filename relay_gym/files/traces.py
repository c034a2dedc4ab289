"""Reads a harvest trace."""

from pathlib import Path

from relay_gym.common.arrays import Array
from relay_gym.files.loading import _variables
from relay_gym.files.variables import TextOptions


def read_trace(path: Path) -> Array:
    with _variables(path, TextOptions()) as variables:
        (only,) = variables.values()
        assert only.read
        return only.read()
