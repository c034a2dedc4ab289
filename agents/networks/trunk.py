"""`SetLayers` for acting, from and to arrays `[features, N, M]`."""

import functools
from typing import Any

import numpy as np
import torch

from agents.networks.layers import SetLayers
from agents.threads import torch_threads
from relay_gym.common.arrays import Array

# Up to this many links, calls cost more than arithmetic, and NumPy's BLAS keeps to one thread.
FEW_LINKS = 100
# Below this many, compiled code would not repay its loading.
COMPILED_FROM = 1024
# As arrays, which NumPy takes faster than Python's numbers.
_ONE, _MOST_EXPONENT = np.array(1, np.float32), np.array(60, np.float32)


class Trunk:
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
        self._last, self._last_bias = last[:-1].T, last[-1][:, None]

    def __call__(self, features: Array) -> Array:
        _, n, count = features.shape
        links = features.reshape(-1, n * count).T
        if count == 1 and n <= FEW_LINKS:
            return (np.dot(self._last, self._one(links).T) + self._last_bias)[..., None]
        with torch_threads(1):
            output = _multiply(self._last, self._many(links, n).T) + self._last_bias
        return output.reshape(-1, n, count)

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

    def _many(self, links: Array, n: int) -> Array:
        activate = _activate
        if len(links) >= COMPILED_FROM:
            from agents.networks.activation import activate
        count, width = len(links) // n, self._first.shape[1]
        # One block, which the allocator keeps for the next chunk instead of faulting it in anew.
        hidden, change = np.empty((2, len(links), width), np.float32)
        hidden.fill(0)
        _multiply(links, self._first, change)
        summary, context = (
            np.empty((2, count, width), np.float32),
            np.zeros((count, width), np.float32),
        )
        by_link, changes, summaries = (
            hidden.reshape(n, -1),
            change.reshape(n, -1),
            summary.reshape(2, -1),
        )
        activate(by_link, changes, context.ravel(), summaries)
        for own, pooled in self._layers:
            _multiply(np.concatenate((summary[0] / n, summary[1]), 1), pooled[:-1], context)
            _multiply(hidden, own, change)
            activate(by_link, changes, (context + pooled[-1]).ravel(), summaries)
        return hidden


def _activate(hidden: Array, own: Array, context: Array, pooled: Array) -> None:
    """See `activation.activate`."""
    own += context
    hidden -= _negated_silu(own)
    pooled[:] = hidden.sum(axis=0), hidden.max(axis=0)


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


def _multiply(left: Array, right: Array, out: Array | None = None) -> Array:
    """By torch, whose threads can be limited."""
    target = None if out is None else torch.from_numpy(out)
    return torch.mm(torch.from_numpy(left), torch.from_numpy(right), out=target).numpy()
