"""`load_channels`: from a user's files to a channel that can be replayed."""

import os
import warnings
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from relay_gym.channels.replay import ReplayChannel
from relay_gym.common.arrays import MAX_SUBCHANNELS, Array
from relay_gym.common.checks import check_choice, check_integer
from relay_gym.common.recording import digest_of_files
from relay_gym.files.coefficients import Reading, Subcarriers, coefficients, odd_bins
from relay_gym.files.names import HOPS, parse_name
from relay_gym.files.picking import Picked, pick_hop
from relay_gym.files.readers import explained, opened
from relay_gym.files.variables import Contents, TextOptions, listing
from relay_gym.model.physics import power_gain

VALUES = ("amplitude", "power", "db", "complex")


class _Taken(NamedTuple):
    hops: list[tuple[Array, Array]]  # as `coefficients` gives each
    account: str  # what was taken from the file, in words


def load_channels(
    path: str | os.PathLike[str],
    h_path: str | os.PathLike[str] | None = None,
    *,
    values: Literal["amplitude", "power", "db", "complex"] | None = None,
    g_name: str | None = None,
    h_name: str | None = None,
    transpose: bool = False,
    subcarriers: Subcarriers = None,
    normalize: bool = True,
    decimal: Literal[".", ","] | None = None,
    header: bool | None = None,
    index_column: bool | None = None,
    taps: int | None = None,
) -> ReplayChannel:
    """Read measured or simulated channels from a file, for `channel=`.

    `g` is the hop from source to relay. A file holds frequency responses, unless `taps` is given.

    Args:
        path: A NumPy, MATLAB, HDF5 or text file with both hops, or with g alone.
        h_path: The file with h, if each hop has its own.
        values: What real values are: "amplitude", "power" or "db". Not needed where a name
            says it (`g_db`). Complex values are always coefficients; "complex" reads an axis
            of length 2 as their real and imaginary parts.
        g_name: What to use for the first hop, if it is not called g: a variable, a column,
            the stem of several ("Hsr" for Hsr_1, ... or Hsr_re, Hsr_im), a path
            ("ch.g", "run/g"), or any of them with indices ("H[:,0,:]").
        h_name: The same for the second hop.
        transpose: Whether the file has one row per subchannel.
        subcarriers: The subchannels to keep, from 0: indices, a slice, or text like "6:32,33:59".
        normalize: Whether to scale each hop to unit mean power, so `snr_db` keeps its meaning.
        decimal: A text file's decimal mark. The error says when this or the next two are needed.
        header: Whether a text file's first row of numbers is a header.
        index_column: Whether a text file's first column only labels the rows.
        taps: The file holds impulse responses; turn each into this many subchannels.

    Returns:
        The channel to replay. Its `g` and `h` are coefficients `(realizations, subchannels)`.
    """
    check_choice("values", values, (None, *VALUES))
    check_choice("decimal", decimal, (None, ".", ","))
    if taps is not None:
        taps = check_integer("taps", taps, 1, MAX_SUBCHANNELS)
    text = TextOptions(decimal, header, index_column, transpose)
    reading, wanted = Reading(values, transpose, subcarriers, taps), {"g": g_name, "h": h_name}
    files = [Path(each).expanduser() for each in (path, h_path) if each is not None]
    held = {files[0]: wanted}
    if files[0] != files[-1]:
        held = {file: {hop: wanted[hop]} for file, hop in zip(files, HOPS, strict=True)}
    taken = [_take(file, hops, text, reading, alone=len(files) == 2) for file, hops in held.items()]
    (g, columns), (h, _) = (hop for each in taken for hop in each.hops)
    name = " + ".join(file.name for file in files)
    if g.shape != h.shape:
        raise ValueError(f"{name}: g and h must have the same shape, got {g.shape} and {h.shape}")
    if advice := odd_bins(g, h, columns):
        warnings.warn(f"{name}: {advice}", stacklevel=2)
    if normalize:
        for matrix in (g, h):
            matrix /= np.sqrt(power_gain(matrix).mean()) or 1.0
    size = f"{len(g):,} realizations x {g.shape[1]:,} subchannels" + ", from taps" * bool(taps)
    account = f"{'; '.join(each.account for each in taken)}; {size}"
    return ReplayChannel(np.stack([g, h], axis=1), name, account, digest_of_files(files))


def _take(
    path: Path, wanted: dict[str, str | None], text: TextOptions, reading: Reading, *, alone: bool
) -> _Taken:
    with explained(path, "channel"), opened(path, text) as contents:
        picks, matrices = {}, []
        for hop, name in wanted.items():
            picks[hop] = pick_hop(contents.variables, hop, name, alone)
            matrices.append(coefficients(picks[hop], reading, contents.rows_are_subchannels))
        if not alone:
            _check_pair(picks["g"], picks["h"], wanted, contents)
        if contents.is_table and not any(wanted.values()):
            _warn_of_unused(contents, list(picks.values()))
    sources = ", ".join(f"{hop} from {each.title}" for hop, each in picks.items())
    dropped = f"; dropped as labels: {', '.join(contents.labels)}" if contents.labels else ""
    return _Taken(matrices, f"{path.name}: {sources}{dropped}")


def _check_pair(g: Picked, h: Picked, wanted: dict[str, str | None], contents: Contents) -> None:
    unsaid = [hop for hop, name in wanted.items() if name is None]
    if g.title == h.title and unsaid:
        raise ValueError(
            f"both hops would be {g.title}; say which is {unsaid[0]} with {unsaid[0]}_name "
            f"(--{unsaid[0]}-name). {listing(contents.variables)}"
        )
    for one, other in ((g.quantity, h.quantity), (h.quantity, g.quantity)):
        if len(unsaid) == 2 and other.numbers and (lost := set(one.numbers) - set(other.numbers)):
            raise ValueError(f"{other.stem} has no column for subchannel {min(lost):g}")


def _warn_of_unused(contents: Contents, picks: list[Picked]) -> None:
    used = {name for each in picks for name in each.quantity.names}
    stems = {*HOPS, *(each.quantity.stem for each in picks)}
    others = (name for name in contents.variables if name not in used)
    unused = [repr(name) for name in others if parse_name(name).stem not in stems]
    if unused and "table" not in stems:
        warnings.warn(f"these columns are not used: {', '.join(unused[:20])}", stacklevel=4)
