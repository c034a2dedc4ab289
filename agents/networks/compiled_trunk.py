"""`SetLayers` as one compiled pass, which stays in the cache. Importing this loads numba."""

import math
from typing import Any

import numpy as np

from agents.networks.lanes import (
    LANES,
    as_exponent,
    larger,
    load,
    repeated,
    smaller,
    store,
    total,
    zeros,
)
from relay_gym.common.arrays import Array
from relay_gym.common.compiling import entry_point, kernel

_TILE = 5  # rows multiplied at once: with AVX2 their sums take 10 of the 16 registers
_LINKS = 8 * _TILE  # multiplied before they are activated
_LOG2_E = 1 / math.log(2)
_SHIFTER = 1.5 * 2**23 + 127  # adding it rounds a float32, and leaves an exponent's bits
# 2^r is (A + r^2 + B r) / (A + r^2 - B r) to 5e-7 on [-1/2, 1/2], and exactly at Chebyshev's nodes.
_NODES = np.cos(np.array([0.1, 0.3]) * np.pi) / 2
_A, _B = np.polynomial.polynomial.polyfit(
    -_NODES / np.tanh(_NODES * np.log(2) / 2), -(_NODES**2), 1
)


def packed(first: Array, layers: list[tuple[Array, Array]], last: Array) -> tuple[Array, ...]:
    """The matrices that `NumpySetLayers` holds, widened to whole lanes."""
    used = first.shape[1]
    width = LANES * math.ceil(used / LANES)  # the spare units stay at 0
    own = np.zeros((len(layers), width, width), np.float32)
    pooled = np.zeros((len(layers), 2 * width + 1, width), np.float32)
    for layer, (of_link, of_summary) in enumerate(layers):
        own[layer, :used, :used] = of_link
        pooled[layer, np.r_[:used, width : width + used], :used] = of_summary[:-1]
        pooled[layer, -1, :used] = of_summary[-1]
    first, last = (
        np.ascontiguousarray(np.pad(each, ((0, 0), (0, width - used))), np.float32)
        for each in (first, last)
    )
    return first, own, pooled, last


@entry_point
def forward(features: Array, first: Array, own: Array, pooled: Array, last: Array) -> Array:
    """From `[features, N, M]` to `[outputs, N, M]`, with the weights from `packed`."""
    (size, n, count), width = features.shape, first.shape[1]
    first, own, pooled, last = first.copy(), own.copy(), pooled.copy(), last.copy()  # aligned
    together = _TILE if n <= 256 else 1
    # A tile may reach past the last row.
    inputs = np.zeros((together * n + _TILE, size), np.float32)
    hidden = np.empty((together * n + _TILE, width), np.float32)
    change = np.zeros((_LINKS, width), np.float32)
    summary = np.ones((_TILE, 2 * width + LANES), np.float32)  # means, maxima, and 1 for the bias
    context = np.zeros((_TILE, width), np.float32)
    output = np.empty((len(last), n, count), np.float32)
    for start in range(0, count, together):
        taken = min(together, count - start)
        for each in range(taken):
            given, rows = features[:, :, start + each], inputs[each * n :]
            for link in range(n):
                for feature in range(size):
                    rows[link, feature] = given[feature, link]
        hidden[:], context[:] = 0, 0
        _layer(inputs, first, context, hidden, change, summary, taken, n)
        for layer in range(len(own)):
            _multiply(summary, 0, taken, pooled[layer], context)
            _layer(hidden, own[layer], context, hidden, change, summary, taken, n)
        for each in range(taken):
            found = output[:, :, start + each]
            for link in range(n):
                for kind in range(len(last)):
                    found[kind, link] = _dot(hidden, each * n + link, last, kind)
    return output


@kernel
def _layer(
    inputs: Array,
    matrix: Array,
    context: Array,
    hidden: Array,
    change: Array,
    summary: Array,
    count: int,
    n: int,
) -> None:
    """Take the activated `inputs @ matrix + context` from `hidden`, and pool it in `summary`."""
    width = hidden.shape[1]
    for each in range(count):
        for column in range(width):
            summary[each, column], summary[each, width + column] = 0, -np.inf
        for first in range(each * n, (each + 1) * n, _LINKS):
            rows = min(_LINKS, (each + 1) * n - first)
            _multiply(inputs, first, rows, matrix, change)
            for column in range(0, width, LANES):
                summed, most = load(summary, each, column), load(summary, each, width + column)
                shared = load(context, each, column)  # added last, which rounds least
                for row in range(rows):
                    fall = _activated(load(change, row, column) + shared)
                    value = load(hidden, first + row, column) - fall
                    store(hidden, first + row, column, value)
                    summed, most = summed + value, larger(most, value)
                store(summary, each, column, summed)
                store(summary, each, width + column, most)
        for column in range(0, width, LANES):
            store(summary, each, column, load(summary, each, column) * (1 / n))


@kernel
def _multiply(left: Array, first: int, rows: int, right: Array, out: Array) -> None:
    """`out[:rows] = left[first:][:rows] @ right`, in whole tiles."""
    for row in range(0, rows, _TILE):
        source = first + row
        for column in range(0, right.shape[1], LANES):
            a = b = c = d = e = zeros()
            for k in range(len(right)):
                weights = load(right, k, column)
                a = a + weights * repeated(left, source, k)
                b = b + weights * repeated(left, source + 1, k)
                c = c + weights * repeated(left, source + 2, k)
                d = d + weights * repeated(left, source + 3, k)
                e = e + weights * repeated(left, source + 4, k)
            store(out, row, column, a)
            store(out, row + 1, column, b)
            store(out, row + 2, column, c)
            store(out, row + 3, column, d)
            store(out, row + 4, column, e)


@kernel
def _activated(z: Any) -> Any:
    """`z / (1 + exp(z))`."""
    shifted = z * _LOG2_E + _SHIFTER
    r = z * _LOG2_E - (shifted - _SHIFTER)
    whole = as_exponent(smaller(larger(shifted, _SHIFTER - 60), _SHIFTER + 60))
    even = r * r + _A
    below = r * -_B + even
    return z * below / (whole * (r * _B + even) + below)


@kernel
def _dot(left: Array, row: int, right: Array, other: int) -> float:
    products = load(left, row, 0) * load(right, other, 0)
    for column in range(LANES, left.shape[1], LANES):
        products = products + load(left, row, column) * load(right, other, column)
    return total(products)
