"""`SetLayers` for acting, from and to arrays `[features, N, M]`."""

import copy
import functools
from typing import Any

import numpy as np
import torch

from agents.networks.layers import SetLayers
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
