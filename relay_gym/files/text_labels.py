"""Tells a row or column of labels from data, by its values.

Labels count, or rise where the data do not: a packet number, a time, a frequency. Where that is
likely but not certain, the error asks.
"""

import contextlib
import enum
import re
from collections.abc import Sequence

import numpy as np

from relay_gym.common.arrays import Array
from relay_gym.files.text_numbers import parse_number

_INTEGER = re.compile(r"[+-]?\d+")
# With fewer values, fading does the same by chance.
_EVEN_RUN, _RISING_RUN = 4, 8


class Verdict(enum.Enum):
    DATA = enum.auto()
    UNSURE = enum.auto()
    LABELS = enum.auto()


def judge(line: Sequence[str], others: Sequence[Sequence[str]], *, across: bool) -> Verdict:
    """`others` are the lines beside it. A line that runs `across` is a row."""
    values = _real_values(line)
    if values is None or len(values) < 2 or not others:
        return Verdict.DATA
    rest = [cell for other in others for cell in other]
    beside_complex = all(re.search("[ijIJ]", cell) for cell in rest)
    counts = values[0] in (0, 1) and (np.diff(values) == 1).all()
    if all(map(_INTEGER.fullmatch, line)) and (np.diff(values) > 0).all():
        if all(map(_INTEGER.fullmatch, rest)):
            return Verdict.UNSURE if counts or _stands_out(values, others) else Verdict.DATA
        # Two numbers, or a row 1, 2, 3, may well be typed data.
        unlike_data = len(values) > 2 and not (across and values[0] == 1)
        return Verdict.LABELS if counts and (unlike_data or beside_complex) else Verdict.UNSURE
    if not _stands_out(values, others):
        return Verdict.DATA
    return Verdict.LABELS if counts or beside_complex else Verdict.UNSURE


def is_even(line: Sequence[str]) -> bool:
    values = _real_values(line)
    return values is not None and _is_even(values)


def is_ordered(line: Sequence[str]) -> bool:
    """Whether a line of numbers could name columns: whole numbers, or an even or long rise."""
    values = _real_values(line)
    if values is None or not (np.diff(values) > 0).all():
        return False
    return all(map(_INTEGER.fullmatch, line)) or _is_even(values) or _rises(values)


def _stands_out(values: Array, others: Sequence[Sequence[str]]) -> bool:
    pattern = _is_even if _is_even(values) else _rises
    if not pattern(values):
        return False
    # Made-up data may all be even, and a slow fade may rise on many subchannels.
    beside = [_real_values(other) for other in others]
    alike = sum(each is not None and (pattern(each) or pattern(-each)) for each in beside)
    return 2 * alike <= len(others) if pattern is _is_even else not alike


def _is_even(values: Array) -> bool:
    steps = np.diff(values)
    if len(values) < _EVEN_RUN or not steps.all():
        return False
    return bool(np.ptp(steps) <= 1e-2 * abs(steps.mean()))


def _rises(values: Array) -> bool:
    return len(values) >= _RISING_RUN and bool((np.diff(values) > 0).all())


def _real_values(line: Sequence[str]) -> Array | None:
    with contextlib.suppress(ValueError):
        values = np.array([parse_number(cell) for cell in line])
        if np.isfinite(values).all() and not values.imag.any():
            return values.real
    return None
