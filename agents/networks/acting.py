"""The set networks in NumPy, for acting. Torch spends several times longer between operations.

Arrays are `[features, N, M]`, so that every operation runs along the batch.
"""

import copy
import functools
import math
from typing import Any

import numpy as np
import torch

from agents.networks.layers import MOST_TILT, SetLayers
from agents.threads import torch_threads
from relay_gym.common.arrays import ONE_FLOAT32, Array, operand

# Up to this many links, calls cost more than arithmetic, and NumPy's BLAS keeps to one thread.
FEW_LINKS = 100
_MOST_EXPONENT = operand(60, np.float32)


class NumpySetLayers:
    """`SetLayers` with its weights as they are now: in NumPy for one decision, else in torch.

    Matrices before an activation are negated, since `silu(-z) = -z / (1 + exp(z))`. A bias is its
    matrix's last row.
    """

    def __init__(self, layers: SetLayers) -> None:
        self._in_torch, self._first = copy.deepcopy(layers), -_matrix(layers.first)
        self._layers = [
            (-_matrix(own), -_matrix(pooled))
            for own, pooled in zip(layers.own, layers.pooled, strict=True)
        ]
        last = _matrix(layers.last)
        self._last, self._last_bias = last[:-1].T, last[-1][:, None]

    def __call__(self, features: Array) -> Array:
        _, n, count = features.shape
        if count == 1 and n <= FEW_LINKS:
            return (np.dot(self._last, self._one(features[..., 0].T).T) + self._last_bias)[
                ..., None
            ]
        with torch_threads(1), torch.inference_mode():
            links = torch.from_numpy(features[:-1]).permute(1, 2, 0).contiguous()
            return self._in_torch(links, axis=0).permute(2, 0, 1).contiguous().numpy()

    def _one(self, links: Array) -> Array:
        hidden = -_negated_silu(links.dot(self._first))
        (n, width), summary = hidden.shape, np.empty(2 * hidden.shape[1] + 1, np.float32)
        mean, most, summary[-1], evenly = summary[:width], summary[width:-1], 1, _evenly(n)
        for own, pooled in self._layers:
            evenly.dot(hidden, mean)
            np.maximum.reduce(hidden, out=most)
            change = hidden.dot(own)
            change += summary.dot(pooled)
            hidden -= _negated_silu(change)
        return hidden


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
