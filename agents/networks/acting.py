"""The set network in NumPy, for one decision. Torch spends several times longer between operations.

Arrays are `[features, N]`. Each function is the twin of one in `layers`.
"""

import functools
import math
from typing import Any

import numpy as np
import torch

from agents.networks.layers import MOST_TILT, SHARPNESS, SetLayers
from relay_gym.common.arrays import ONE_FLOAT32, Array, operand

_MOST_EXPONENT = operand(60, np.float32)


class NumpySetLayers:
    """`SetLayers` with its weights as they are now.

    Matrices before an activation are negated, since `silu(-z) = -z / (1 + exp(z))`. A bias is its
    matrix's last row.
    """

    def __init__(self, layers: SetLayers) -> None:
        pairs, last = zip(layers.own, layers.pooled, strict=True), _matrix(layers.last)
        self._layers = [(-_matrix(own), -_matrix(pooled)) for own, pooled in pairs]
        self._first, self._last, self._bias = -_matrix(layers.first), last[:-1].T, last[-1:].T

    def __call__(self, features: Array) -> Array:
        hidden = -_negated_silu(features.T.dot(self._first))
        (n, width), summary = hidden.shape, np.empty(2 * hidden.shape[1] + 1, np.float32)
        mean, most, summary[-1], evenly = summary[:width], summary[width:-1], 1, _evenly(n)
        for own, pooled in self._layers:
            evenly.dot(hidden, mean)
            np.maximum.reduce(hidden, out=most)
            change = hidden.dot(own)
            change += summary.dot(pooled)
            hidden -= _negated_silu(change)
        return np.dot(self._last, hidden.T) + self._bias


def _negated_silu(z: Array) -> Array:
    """`-silu(-z)`, in place."""
    growth = np.minimum(z, _MOST_EXPONENT)
    np.exp(growth, growth)
    growth += ONE_FLOAT32
    z /= growth
    return z


def _matrix(layer: Any) -> Array:
    rows = [layer.weight.T, *([] if layer.bias is None else [layer.bias[None]])]
    return np.ascontiguousarray(torch.cat(rows).detach().numpy())


@functools.lru_cache(maxsize=8)
def _evenly(n: int) -> Array:
    return np.full(n, 1 / n, np.float32)


def weaker_hop(logs: Array) -> Array:
    scaled = logs * -SHARPNESS
    return np.logaddexp(scaled[0], scaled[1]) * (-1 / SHARPNESS) + 0.6


def link_features(logs: Array, merit: Array) -> Array:
    """With a last row of ones, for the bias."""
    k, n = len(logs) + 1, len(merit)
    features = np.empty((3 * k + 3, n), np.float32)
    own, below_best = features[:k], features[2 * k : 3 * k]
    own[:-1], own[-1] = logs, merit
    np.tanh((own - np.maximum.reduce(own, 1, keepdims=True)) * 4, out=below_best)
    np.maximum(np.minimum(own, 6), -6, out=own)
    np.subtract(own, np.add.reduce(own, 1, keepdims=True) / n, out=features[k : 2 * k])
    features[3 * k].put((-merit).argsort(kind="stable"), _places(n))
    features[3 * k + 1], features[-1] = 2 / math.sqrt(n), 1
    return features


def gated_weights(log_weights: Array, gate: Array, balanced: bool) -> Array:
    log_weights = log_weights - np.logaddexp(gate * -8 - 2, 0)
    if balanced:
        needs = np.exp(log_weights - np.maximum.reduce(log_weights, (0, 1)))
        lean, excess = np.tanh((log_weights[0] - log_weights[1]) / 2), needs[0] - needs[1]
        tilt = np.add.reduce(excess) / (np.add.reduce(excess * lean) + 1e-6)
        log_weights += np.log(1 - max(min(tilt, MOST_TILT), -MOST_TILT) * lean)
    log_weights -= np.maximum.reduce(log_weights, 1, keepdims=True)
    return 2 * np.exp(log_weights) - 1


@functools.lru_cache(maxsize=8)
def _places(n: int) -> Array:
    return (np.log10(np.arange(1, n + 1) / n) + 0.5).astype(np.float32)
