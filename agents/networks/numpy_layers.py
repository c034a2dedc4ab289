"""`SetLayers` for acting, from and to arrays `[features, N, M]`."""

import functools
from typing import Any

import numpy as np
import torch

from agents.networks.layers import SetLayers
from agents.threads import torch_threads
from relay_gym.common.arrays import Array, operand

# Up to this many links, calls cost more than arithmetic, and NumPy's BLAS keeps to one thread.
FEW_LINKS = 100
# Below this many, compiled code would not repay its loading.
COMPILED_FROM = 1024
_ONE, _MOST_EXPONENT = operand(1, np.float32), operand(60, np.float32)


class NumpySetLayers:
    """`SetLayers`, with its weights as they are now.

    Those before an activation are negated, since `silu(-z) = -z / (1 + exp(z))`. A bias is its
    matrix's last row.
    """

    def __init__(self, layers: SetLayers) -> None:
        self._first = -_matrix(layers.first)
        self._layers = [
            (-_matrix(own), -_matrix(pooled))
            for own, pooled in zip(layers.own, layers.pooled, strict=True)
        ]
        last = _matrix(layers.last)
        self._last, self._last_bias = last[:-1].T, last[-1][:, None, None]
        self._packed: tuple[Array, ...] = ()

    def __call__(self, features: Array) -> Array:
        _, n, count = features.shape
        if count == 1 and n <= FEW_LINKS:
            output = np.dot(self._last, self._one(features[..., 0].T).T)[..., None]
        elif is_worth_compiling(n * count):
            output = self._compiled(features)
        else:
            with torch_threads(1):
                output = self._some(features)
        output += self._last_bias
        return output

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

    def _some(self, features: Array) -> Array:
        """With torch's products, whose threads can be limited."""
        size, n, count = features.shape
        hidden = -_negated_silu(_multiply(features.reshape(size, -1).T, self._first))
        by_link = hidden.reshape(n, count, -1)
        for own, pooled in self._layers:
            summary = np.hstack((np.add.reduce(by_link) / n, np.maximum.reduce(by_link)))
            change = _multiply(hidden, own).reshape(by_link.shape)
            change += _multiply(summary, pooled[:-1]) + pooled[-1]
            by_link -= _negated_silu(change)
        return _multiply(self._last, hidden.T).reshape(-1, n, count)

    def _compiled(self, features: Array) -> Array:
        from agents.networks.compiled_trunk import forward, packed

        self._packed = self._packed or packed(self._first, self._layers, self._last)
        return forward(features, *self._packed)


def is_worth_compiling(links: int) -> bool:
    if links < COMPILED_FROM:
        return False
    from relay_gym.common.compiling import can_compile

    return can_compile()


def _negated_silu(z: Array) -> Array:
    """`-silu(-z)`, in place."""
    growth = np.minimum(z, _MOST_EXPONENT)
    np.exp(growth, growth)
    growth += _ONE
    z /= growth
    return z


def _matrix(layer: Any) -> Array:
    rows = [layer.weight.T, *([] if layer.bias is None else [layer.bias[None]])]
    return np.ascontiguousarray(torch.cat(rows).detach().numpy())


@functools.lru_cache(maxsize=8)
def _evenly(n: int) -> Array:
    return np.full(n, 1 / n, np.float32)


def _multiply(left: Array, right: Array) -> Array:
    return torch.mm(torch.from_numpy(left), torch.from_numpy(right)).numpy()
