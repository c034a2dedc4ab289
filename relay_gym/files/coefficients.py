"""Turns a picked array into coefficients `[realizations, subchannels]`.

It also finds subchannels that hold no channel, such as a Wi-Fi capture's DC and guard bins.
"""

import itertools
import re
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relay_gym.common.arrays import MAX_AMPLITUDE, MAX_BATCH, MAX_SUBCHANNELS, Array, check_size
from relay_gym.files.picking import Picked, antenna_hint
from relay_gym.model.physics import power_gain

Subcarriers = str | slice | Sequence[int] | None
_TAP_WORDS = {"tap", "taps", "cir", "impulse"}
# Around the upper quartile of the bins' mean powers, since half of a capture may be empty.
_ABOVE_DB, _BELOW_DB = 15, 40
_FEWEST_ROWS, _MOST_ROWS = 8, 1000  # in fewer, a fade or a repeated value may be chance


class Reading(NamedTuple):
    """The options of `load_channels` that say how to take an array."""

    values: str | None
    transpose: bool
    subcarriers: Subcarriers
    taps: int | None


def coefficients(
    picked: Picked, reading: Reading, rows_are_subchannels: bool
) -> tuple[Array, Array]:
    """The coefficients, and the file's index of each of their subchannels."""
    name, (values, _, keep, taps) = picked.title, reading
    matrix = _as_matrix(picked, reading, rows_are_subchannels)
    if taps:
        matrix = _response(picked, matrix, reading)
    elif _TAP_WORDS & set(picked.quantity.stem.split("_")):
        warnings.warn(f"{name} is read as subchannels; for taps, give taps=N", stacklevel=3)
    columns = _columns(keep, matrix.shape[1])
    if len(columns) > MAX_SUBCHANNELS or len(matrix) > MAX_BATCH:
        raise ValueError(
            f"{name} has {len(matrix):,} realizations x {len(columns):,} subchannels; the limit is "
            f"{MAX_BATCH:,} x {MAX_SUBCHANNELS:,}. If the two are swapped, use transpose"
        )
    given = matrix[:, columns].astype(complex if np.iscomplexobj(matrix) else float, order="C")
    kind = "complex" if np.iscomplexobj(given) else _real_kind(name, picked.quantity.kind, values)
    with np.errstate(over="ignore", invalid="ignore"):
        result = np.sqrt(given) if kind == "power" else given
        result = 10 ** (given / 20) if kind == "db" else result
    sound = (np.abs(result) <= MAX_AMPLITUDE) & (kind == "complex" or result.real >= 0)
    if not sound.all():
        row, column = np.argwhere(~sound)[0]
        raise ValueError(
            f"{name} holds {given[row, column]} at realization {row}, subchannel {columns[column]} "
            f"(from 0), which is no valid {kind} value: values must be finite (no NaN), and "
            "amplitudes and powers not negative"
        )
    return result, columns


def _as_matrix(picked: Picked, reading: Reading, rows_are_subchannels: bool) -> Array:
    name, array = picked.title, picked.values
    if reading.values == "complex" and not np.iscomplexobj(array):
        array = _joined_parts(name, array)
    if array.ndim > 2:
        column = array.size == len(array) > 1
        array = array.reshape(-1, 1) if column else np.atleast_1d(array.squeeze())
    if array.ndim not in (1, 2) or not array.size:
        raise ValueError(_shape_problem(picked))
    matrix = np.atleast_2d(array)
    if reading.transpose or (rows_are_subchannels and matrix.shape[1] == 1):
        return matrix.T
    if rows_are_subchannels:
        raise ValueError(
            f"the rows are subchannels. If the columns {name} are realizations, say transpose=True "
            "(--transpose); else pick one with g_name and h_name"
        )
    if len(matrix) > 1 == matrix.shape[1] and not (picked.quantity.numbers or picked.indices):
        warnings.warn(
            f"{name} is one column, and is read as {len(matrix)} realizations of one subchannel. "
            "If it is one realization, say transpose=True (--transpose)",
            stacklevel=4,
        )
    return matrix


def _joined_parts(name: str, array: Array) -> Array:
    for axis in (-1, 0):
        if array.ndim > 1 and array.shape[axis] == 2:
            real, imaginary = np.moveaxis(array, axis, 0)
            return real + 1j * imaginary
    raise ValueError(
        f'values="complex" needs real and imaginary parts along a first or last axis of length 2, '
        f"and {name} has shape {array.shape}"
    )


def _shape_problem(picked: Picked) -> str:
    shape = picked.values.shape
    problem = f"{picked.title} must be realizations x subchannels, got shape {shape}"
    if len(shape) < 3 or not picked.values.size:
        return problem
    problem += f". {antenna_hint(picked.quantity, picked.hop)}"
    if 2 in (shape[0], shape[-1]) and not np.iscomplexobj(picked.values):
        problem += '. If the axis of 2 holds real and imaginary parts, say values="complex"'
    return problem


def _response(picked: Picked, impulses: Array, reading: Reading) -> Array:
    """`H[k] = sum over l of h[l] exp(-2 pi j k l / N)`, for taps one sample apart."""
    n, rows = reading.taps or 1, len(impulses)
    if not np.iscomplexobj(impulses) and (reading.values != "amplitude" or picked.quantity.kind):
        raise ValueError(
            f"taps need their phases, and {picked.title} is real. If these are the coefficients "
            'themselves, say values="amplitude"'
        )
    if not np.isfinite(impulses).all():
        raise ValueError(f"{picked.title} must be finite (no NaN)")
    check_size("The frequency response", (rows, n))
    # Taps beyond the N-th wrap around; cutting them off would change the channel.
    padded = np.pad(impulses.astype(complex), ((0, 0), (0, -impulses.shape[1] % n)))
    return np.fft.fft(padded.reshape(rows, -1, n).sum(axis=1), axis=1)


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
    chosen = [everything[part] if isinstance(part, slice) else np.ravel(part) for part in parts]
    columns = np.concatenate(chosen)
    if columns.dtype == bool and len(columns) == count:
        columns = everything[columns]
    are_whole = columns.dtype.kind in "iu"
    if not (are_whole and 0 < len(np.intersect1d(columns, everything)) == len(columns)):
        raise problem
    return columns


def odd_bins(g: Array, h: Array, columns: Array) -> str | None:
    """A warning that names such bins by their `columns` in the file, or None."""
    constant, far = np.logical_or(_judged(g), _judged(h))
    odd = constant | far
    if not odd.any() or odd.all():
        return None
    kinds = {"constant": constant, "far out of scale": far}
    found = (f"{_ranges(columns[bins])} are {kind}" for kind, bins in kinds.items() if bins.any())
    share = max(each[odd].sum() / (each.sum() or 1) for each in map(_mean_power, (g, h)))
    kept = _ranges(columns[~odd])
    return (
        f"of its subchannels (from 0, without a range's end), {' and '.join(found)}. They hold "
        f"{share:.0%} of a hop's power. If they are DC or guard bins, leave them out with "
        f'subcarriers="{kept}" (--subcarriers {kept})'
    )


def _judged(hop: Array) -> tuple[Array, Array]:
    """Which bins are constant where others vary, and which are out of scale."""
    power, rows = _mean_power(hop), hop[:: 1 + len(hop) // _MOST_ROWS]
    usual = np.quantile(power[power > 0], 0.75) if power.any() else 0.0
    rows = rows[rows.any(axis=1)]  # a lost packet is all zeros
    far = power > usual * 10 ** (_ABOVE_DB / 10)
    if len(rows) < _FEWEST_ROWS:
        return np.zeros_like(far), far
    values = 1 + np.count_nonzero(np.diff(np.sort(rows, axis=0), axis=0), axis=0)
    constant = (values <= max(1, len(rows) // 100)) & (4 * values < np.quantile(values, 0.75))
    return constant, far | (power < usual * 10 ** (-_BELOW_DB / 10))


def _mean_power(hop: Array) -> Array:
    return power_gain(hop[:: 1 + len(hop) // _MOST_ROWS]).mean(axis=0)


def _ranges(indices: Array) -> str:
    """As `subcarriers` takes them."""
    groups = itertools.groupby(enumerate(indices.tolist()), lambda pair: pair[1] - pair[0])
    runs = ([index for _, index in group] for _, group in groups)
    return ",".join(f"{run[0]}:{run[-1] + 1}" if run[1:] else str(run[0]) for run in runs)
