"""Reads a harvest trace: one or two columns over time."""

from pathlib import Path

import numpy as np

from relay_gym.common.arrays import Array
from relay_gym.files.quantities import single
from relay_gym.files.readers import opened
from relay_gym.files.variables import AmbiguousError, TextOptions, listing, with_members


def read_trace(path: Path) -> tuple[Array, str]:
    """The rows, and what was taken from the file, in words."""
    try:
        with opened(path, "harvest", TextOptions(is_series=True)) as contents:
            variables = with_members(contents.variables)
            found = [single(name, each) for name, each in variables.items() if each.read]
            found = [each for each in found if each.long_axes] or found
            if [each.stem for each in found[:2]] == ["relay", "source"]:
                found = found[1::-1]
            elif contents.is_table:
                found = [each for each in found if each.stem == "table"] or found
            if not 0 < len(found) <= 1 + contents.is_table:
                raise ValueError(f"a trace is one array of one column or two. {listing(variables)}")
            arrays = [each.read(variables) for each in found]
    except AmbiguousError as error:  # the options that settle it belong to channel files
        raise ValueError(f"{error.args[0]}; save only the harvests, with decimal points") from None
    rows = np.hstack(arrays) if contents.is_table else np.atleast_1d(arrays[0].squeeze())
    dropped = f"; dropped as labels: {', '.join(contents.labels)}" if contents.labels else ""
    sources = " and ".join(each.title for each in found)
    return rows, f"{path.name}: harvests from {sources}{dropped}; {len(rows):,} steps"
