"""Finds subchannels that hold no channel, such as a Wi-Fi capture's DC and guard bins."""

import itertools

import numpy as np

from relay_gym.common.arrays import Array
from relay_gym.model.physics import power_gain

# Around the upper quartile of the bins' mean powers, since half of a capture may be empty.
_ABOVE_DB, _BELOW_DB = 15, 40
_FEWEST_ROWS, _MOST_ROWS = 8, 1000  # in fewer, a fade or a repeated value may be chance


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
