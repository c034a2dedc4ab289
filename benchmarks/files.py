"""How reading a file grows with its rows."""

import tempfile
import tracemalloc
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.io import savemat

from benchmarks.measuring import Figure, rayleigh, time_ratio
from relay_gym import load_channels

_N = 20


def write(folder: Path, name: str, rows: int) -> Path:
    path, (g, h) = folder / f"{rows}-{name}", rayleigh(rows, _N)
    if name == "long.csv":
        table = np.column_stack([*np.indices(g.shape).reshape(2, -1), g.ravel(), h.ravel()])
        np.savetxt(path, table, "%.8g", ",", header="realization,subchannel,g,h", comments="")
    elif name == "wide.csv":
        header = ",".join(f"{hop}{index}" for hop in "gh" for index in range(_N))
        np.savetxt(path, np.hstack([g, h]), "%.8g", ",", header=header, comments="")
    elif name == "v5.mat":
        savemat(path, {"g": g, "h": h}, do_compression=True)
    else:
        np.savez_compressed(path, g=g, h=h)
    return path


def peak_memory(path: Path) -> int:
    tracemalloc.start()
    load_channels(path, values="amplitude")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        real, spelled = Path(scratch, "real.csv"), Path(scratch, "complex.csv")
        parts = rayleigh(5000, 64)
        np.savetxt(real, parts[0], "%.15g", ",")
        np.savetxt(spelled, parts[0] + 1j * parts[1], ",".join(["%.15g%+.15gi"] * 64))
        first, second = (partial(load_channels, x, x, values="amplitude") for x in (spelled, real))
        yield Figure("text such as 1+2i over real numbers", time_ratio(first, second, 5), most=3)
        for name, rows in (
            ("long.csv", 1000),
            ("wide.csv", 1000),
            ("v5.mat", 10_000),
            ("arrays.npz", 10_000),
        ):
            large, small = (write(Path(scratch), name, count) for count in (10 * rows, rows))
            loads = (partial(load_channels, path, values="amplitude") for path in (large, small))
            yield Figure(
                f"{name}: time for ten times the rows",
                time_ratio(next(loads), next(loads), 5),
                most=13,
            )
            yield Figure(
                f"{name}: memory for ten times the rows",
                peak_memory(large) / peak_memory(small),
                most=13,
            )
