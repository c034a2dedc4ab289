"""`load_channels`: from a user's files to a channel that can be replayed."""

import contextlib
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from relay_gym.channels.replay import ReplayChannel
from relay_gym.common.arrays import MAX_AMPLITUDE, MAX_BATCH, MAX_SUBCHANNELS, Array
from relay_gym.common.checks import check_choice
from relay_gym.files.matlab_files import read_mat
from relay_gym.files.numpy_files import read_npy, read_npz
from relay_gym.files.picking import Picked, pick_hop
from relay_gym.files.text_files import read_text
from relay_gym.files.variables import TextOptions, Variable
from relay_gym.model.physics import power_gain

READERS = {
    ".npz": read_npz,
    ".npy": read_npy,
    ".mat": read_mat,
    ".csv": read_text,
    ".tsv": read_text,
    ".txt": read_text,
}
VALUES = ("amplitude", "power", "db")

Subcarriers = str | slice | Sequence[int] | None


def load_channels(
    path: str | os.PathLike[str],
    h_path: str | os.PathLike[str] | None = None,
    *,
    values: str | None = None,
    g_name: str | None = None,
    h_name: str | None = None,
    transpose: bool = False,
    subcarriers: Subcarriers = None,
    normalize: bool = True,
    decimal: str | None = None,
    header: bool | None = None,
    index_column: bool | None = None,
) -> ReplayChannel:
    """Read a channel for `channel=`. Its `.g` and `.h` are `[realizations, subchannels]`.

    Args:
        path: An .npz, .npy, .mat, .csv, .tsv or .txt file with both hops, or with g alone.
        h_path: The file with h, if each hop has its own.
        values: What real values are: "amplitude", "power" or "db". Not needed where a name
            says it (`g_db`). Complex values are always coefficients.
        g_name, h_name: The variables to use, if they are not called g and h.
        transpose: Whether the file has one row per subchannel.
        subcarriers: The subchannels to keep, from 0: indices, a slice, or text like "6:32,33:59".
        normalize: Whether to scale each hop to unit mean power, so `snr_db` keeps its meaning.
        decimal, header, index_column: Answers for a text file that is ambiguous. The error
            says when one is needed.
    """
    check_choice("values", values, (None, *VALUES))
    check_choice("decimal", decimal, (None, ".", ","))
    text = TextOptions(decimal, header, index_column)
    wanted = {"g": g_name, "h": h_name}
    files = [(Path(path), "gh")] if h_path is None else [(Path(path), "g"), (Path(h_path), "h")]
    hops = []
    for file, held in files:
        with _variables(file.expanduser(), text) as variables:
            for hop in held:
                picked = pick_hop(variables, hop, wanted[hop], alone=len(held) == 1)
                hops.append(_coefficients(picked, values, transpose, subcarriers))
    name = " + ".join(file.name for file, _ in files)
    if hops[0].shape != hops[1].shape:
        raise ValueError(
            f"{name}: g and h must have the same shape, got {hops[0].shape} and {hops[1].shape}"
        )
    if normalize:
        for matrix in hops:
            matrix /= np.sqrt(power_gain(matrix).mean()) or 1.0
    return ReplayChannel(np.stack(hops, axis=1), name)


@contextlib.contextmanager
def _variables(path: Path, text: TextOptions) -> Iterator[dict[str, Variable]]:
    """The file's variables. Whatever goes wrong inside becomes an error that names the file."""
    if not path.is_file():
        raise FileNotFoundError(f"channel file {path} does not exist or is not a file")
    if path.suffix.lower() not in READERS:
        raise ValueError(f"{path}: a channel file must end in one of {', '.join(READERS)}")
    try:
        with READERS[path.suffix.lower()](path, text) as variables:
            yield variables
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    except (PermissionError, Warning):
        raise
    except Exception as error:  # each format's library has its own errors for a damaged file
        raise ValueError(f"{path} is damaged or is not a {path.suffix} file: {error}") from error


def _coefficients(picked: Picked, values: str | None, transpose: bool, keep: Subcarriers) -> Array:
    name, matrix, named_kind = picked
    if matrix.ndim not in (1, 2) or not matrix.size:
        raise ValueError(f"{name} must be realizations x subchannels, got shape {matrix.shape}")
    matrix = np.atleast_2d(matrix).T if transpose else np.atleast_2d(matrix)
    columns = _columns(keep, matrix.shape[1])
    if len(columns) > MAX_SUBCHANNELS or len(matrix) > MAX_BATCH:
        raise ValueError(
            f"{name} has {len(matrix):,} realizations x {len(columns):,} subchannels; the limit is "
            f"{MAX_BATCH:,} x {MAX_SUBCHANNELS:,}. If the two are swapped, use transpose"
        )
    given = matrix[:, columns].astype(complex if np.iscomplexobj(matrix) else float, order="C")
    kind = "complex" if np.iscomplexobj(given) else _real_kind(name, named_kind, values)
    with np.errstate(over="ignore", invalid="ignore"):
        result = (
            10 ** (given / 20) if kind == "db" else np.sqrt(given) if kind == "power" else given
        )
    sound = (np.abs(result) <= MAX_AMPLITUDE) & (kind == "complex" or result.real >= 0)
    if not sound.all():
        row, column = np.argwhere(~sound)[0]
        raise ValueError(
            f"{name} holds {given[row, column]} at realization {row}, subchannel {columns[column]} "
            f"(from 0), which is no valid {kind} value: values must be finite (no NaN), and "
            "amplitudes and powers not negative"
        )
    return result


def _real_kind(name: str, named: str | None, values: str | None) -> str:
    if named and values not in (None, named):
        raise ValueError(f"values={values!r} contradicts the name {name}")
    kind = named or values
    if kind is None:
        raise ValueError(
            f"{name} holds real values, which could be amplitudes, powers or dB; say which with "
            'load_channels(..., values="amplitude"|"power"|"db") or --values'
        )
    return kind


def _columns(keep: Subcarriers, count: int) -> Array:
    everything = np.arange(count)
    if keep is None:
        return everything
    problem = ValueError(
        f'subcarriers must be distinct indices from 0 to {count - 1}, or ranges like "6:32,33:59" '
        f"(the end is left out), got {keep!r}"
    )
    parts: list[slice | Sequence[int]] = [] if isinstance(keep, str) else [keep]
    for part in keep.split(",") if isinstance(keep, str) else []:
        if not re.fullmatch(r"\d+|\d*:\d*(:[1-9]\d*)?", part.strip()):
            raise problem
        ends = [int(end) if end.strip() else None for end in part.split(":")]
        parts.append(slice(*ends) if ":" in part else [int(part)])
    if any(isinstance(part, slice) and (part.stop or 0) > count for part in parts):
        raise problem
    columns = np.concatenate(
        [everything[part] if isinstance(part, slice) else np.ravel(part) for part in parts]
    )
    if columns.dtype == bool and len(columns) == count:
        columns = everything[columns]
    if columns.dtype.kind not in "iu" or not 0 < len(np.intersect1d(columns, everything)) == len(
        columns
    ):
        raise problem
    return columns
