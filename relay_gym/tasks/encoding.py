"""The codes that tasks share: weights for shares, and logarithms for gains."""

import numpy as np

from relay_gym.common.arrays import ONE, Array, operand, row_sums
from relay_gym.model.physics import Targets

# The bounds of an observed logarithm stand for zero and for infinity.
LOG_LIMIT = 15.0
_TWO, _HUGE = operand(2), operand(1e30)
_TINY, _LEAST_LOG, _MOST_LOG = (operand(x, np.float32) for x in (1e-30, -LOG_LIMIT, LOG_LIMIT))


def decode_shares(weights: Array) -> Array:
    """Shares `[..., N]` of a node's budget: `w / max(1, sum(w))` for `w = (weights + 1) / 2`."""
    doubled = weights.astype(np.float64)
    doubled += ONE
    if doubled.size == doubled.shape[-1]:  # one node, where broadcasting takes most of the time
        doubled /= max(np.add.reduce(doubled, None), 2.0)
    else:
        doubled /= np.maximum(row_sums(doubled), _TWO)[..., None]
    return doubled


def decode_fractions(entries: Array) -> Array:
    """Entries of an action as numbers in [0, 1]."""
    return np.add(entries, 1.0, dtype=np.float64) * 0.5


def encode_shares(shares: Array) -> Array:
    """Weights for `shares` `[M, ..., N]`, as one row each."""
    # Only a node that spends everything may be scaled up, which saves float32 precision.
    spent = shares.sum(axis=-1, keepdims=True) > 1 - 1e-9
    weights = shares / np.where(spent, shares.max(axis=-1, keepdims=True), 1.0)
    return encode_fractions(weights).reshape(len(shares), -1)


def encode_fractions(fractions: Array) -> Array:
    """Numbers in [0, 1] as entries of an action."""
    action = (2 * fractions - 1).astype(np.float32)
    # One too small for float32 is rounded up: rounding it to zero would kill its link.
    least = np.nextafter(np.float32(-1), np.float32(0))
    return np.where(fractions > 0, np.maximum(action, least), action)


def observe_gains(full_snr: Array) -> Array:
    """Each channel's SNR under equal power, as logarithms `[M, channels N]`."""
    rows, channels, n = full_snr.shape
    features = full_snr.reshape(rows, channels * n) * operand(1 / n)
    return _bounded_logs(np.minimum(features, _HUGE, out=features).astype(np.float32))


def observe_targets(full_snr: Array, targets: Targets) -> Array:
    """The same, then each link's rate and N times its cost: `[M, 4N]`."""
    rows, _, n = full_snr.shape
    # In float64, because a cost's last digits decide what fits the budget.
    blocks = full_snr.reshape(rows, 2 * n) / n, targets.gamma, targets.cost * n
    return _bounded_logs(np.concatenate(blocks, axis=1))


def _bounded_logs(features: Array) -> Array:
    """Works in place."""
    np.log10(np.maximum(features, _TINY, out=features), out=features)
    logs = features.astype(np.float32, copy=False)
    # Not `clip`, whose checks take longer than the rest of a single step's observation.
    return np.maximum(np.minimum(logs, _MOST_LOG, out=logs), _LEAST_LOG, out=logs)


def read_logs(logs: Array) -> Array:
    """Undo `_bounded_logs`, to float32 precision."""
    return np.where(logs > -LOG_LIMIT, 10 ** logs.astype(float), 0.0)


def read_gains(observation: Array, n: int) -> Array:
    """Undo `observe_gains`."""
    return read_logs(observation[:, : 2 * n]).reshape(-1, 2, n) * n
