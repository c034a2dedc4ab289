"""Writes each realization's allocation and rate."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat

from relay_bench.output.tables import as_csv
from relay_gym.common.arrays import Array
from relay_gym.common.storage import to_json, write_file

_FORMAT = "relay-gym allocations"


def write_allocations(path: Path, arrays: Mapping[str, Array], record: Mapping[str, Any]) -> None:
    """`arrays` are `[M]`, `[M, N]` or `[M, K, N]`. The path's ending chooses the format."""
    writers = {".csv": _as_csv, ".json": _as_json, ".mat": _as_mat}
    write_file(path, writers[path.suffix.lower()](arrays, record))


def _as_csv(arrays: Mapping[str, Array], _: Mapping[str, Any]) -> bytes:
    headings = [
        name + "_".join(map(str, index))
        for name, values in arrays.items()
        for index in np.ndindex(values.shape[1:])
    ]
    tables = [values.reshape(len(values), -1) for values in arrays.values()]
    rows = ([x for part in parts for x in part.tolist()] for parts in zip(*tables, strict=True))
    return as_csv(headings, rows).encode()


def _as_json(arrays: Mapping[str, Array], record: Mapping[str, Any]) -> bytes:
    lists = {name: values.tolist() for name, values in arrays.items()}
    return to_json(_FORMAT, {**record, **lists}, indent=None).encode()


def _as_mat(arrays: Mapping[str, Array], record: Mapping[str, Any]) -> bytes:
    content = io.BytesIO()
    savemat(content, {**arrays, "about": to_json(_FORMAT, record, indent=None)}, oned_as="column")
    return content.getvalue()
