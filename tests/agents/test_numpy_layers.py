"""The acting layers against the trained ones."""

import numpy as np
import pytest
import torch

from agents.networks.acting import NumpySetLayers
from agents.networks.layers import SetLayers


def both(layers, features):
    with torch.no_grad():
        expected = layers(torch.tensor(features.T[None].copy()))[0].numpy().T
    return NumpySetLayers(layers)(np.concatenate([features, np.ones_like(features[:1])])), expected


@pytest.mark.parametrize(("width", "depth"), [(1, 0), (5, 1), (32, 3), (50, 2)])
@pytest.mark.parametrize("n", [1, 7, 100])
def test_any_network_and_size(width, depth, n):
    torch.manual_seed(0)
    layers = SetLayers(6, 3, width, depth)
    torch.nn.init.normal_(layers.last.bias)
    features = 3 * np.random.default_rng(0).standard_normal((6, n), np.float32)
    ours, expected = both(layers, features)
    assert ours == pytest.approx(expected, abs=2e-6)


@pytest.mark.parametrize("sign", [-1, 1])
def test_the_activation_is_exact_from_tiny_to_huge_inputs(sign):
    layers = SetLayers(1, 1, 1, 0)
    for linear in (layers.first, layers.last):
        torch.nn.init.ones_(linear.weight)
        torch.nn.init.zeros_(linear.bias)
    inputs = sign * np.geomspace(1e-9, 1e9, 1000, dtype=np.float32)
    ours, expected = both(layers, inputs.reshape(1, -1))
    assert ours == pytest.approx(expected, rel=3e-6, abs=1e-8)
