"""The set networks in NumPy, for acting. Torch spends several times longer between operations.

Arrays are `[features, N, M]`, so that every operation runs along the batch.
"""

import functools
import math

import numpy as np

from agents.networks.features import MOST_TILT
from agents.networks.numpy_layers import FEW_LINKS
from relay_gym.common.arrays import Array

_SHARPNESS = math.log(10) / 2


def per_link(observation: Array, blocks: int) -> Array:
    return np.ascontiguousarray(observation.T).reshape(blocks, -1, len(observation))


def weaker_hop(logs: Array) -> Array:
    scaled = logs * -_SHARPNESS
    return _log_add_exp(scaled[0], scaled[1]) * (-1 / _SHARPNESS) + 0.6


def _log_add_exp(first: Array, second: Array | float) -> Array:
    if first.size <= FEW_LINKS:  # one call, but without SIMD
        return np.logaddexp(first, second)
    return np.maximum(first, second) + np.log(1 + np.exp(-np.abs(first - second)))


def link_features(logs: Array, merit: Array, spare: int = 0) -> Array:
    """As `features.link_features`, then `spare` rows for the caller, then ones for the bias."""
    k, (n, count) = len(logs) + 1, merit.shape
    features = np.empty((3 * k + 3 + spare, n, count), np.float32)
    own, below_best = features[:k], features[2 * k : 3 * k]
    own[:-1], own[-1] = logs, merit
    np.tanh((own - np.maximum.reduce(own, 1, keepdims=True)) * 4, out=below_best)
    np.maximum(np.minimum(own, 6), -6, out=own)
    np.subtract(own, np.add.reduce(own, 1, keepdims=True) / n, out=features[k : 2 * k])
    # The stable sort is far slower on many links, and only ties need it.
    distinct = n > FEW_LINKS and np.diff(np.sort(merit.T)).all()
    best_first = (-merit).argsort(axis=0, kind=None if distinct else "stable")
    if count == 1:
        features[3 * k].put(best_first, _places(n))
    else:
        features[3 * k][best_first, np.arange(count)] = _places(n)
    features[3 * k + 1], features[-1] = 2 / math.sqrt(n), 1
    return features


def gated_weights(log_weights: Array, gate: Array, balanced: bool = False) -> Array:
    log_weights = log_weights - _log_add_exp(gate * -8 - 2, 0)
    if balanced:
        needs = np.exp(log_weights - np.maximum.reduce(log_weights, (0, 1)))
        lean, excess = np.tanh((log_weights[0] - log_weights[1]) / 2), needs[0] - needs[1]
        tilt = np.add.reduce(excess) / (np.add.reduce(excess * lean) + 1e-6)
        log_weights += np.log(1 - np.maximum(np.minimum(tilt, MOST_TILT), -MOST_TILT) * lean)
    log_weights -= np.maximum.reduce(log_weights, 1, keepdims=True)
    return 2 * np.exp(log_weights) - 1


@functools.lru_cache(maxsize=8)
def _places(n: int) -> Array:
    return (np.log10(np.arange(1, n + 1) / n) + 0.5).astype(np.float32)[:, None]
