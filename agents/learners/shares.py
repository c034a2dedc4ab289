"""What the model of the link tells a learner about both nodes' shares."""

import numpy as np
import torch
from torch import Tensor

from agents.learners.batch import Batch, relative
from agents.networks.features import per_link, shares_of
from relay_gym.common.arrays import Array
from relay_gym.model.physics import BITS_PER_NAT, link_rates
from relay_gym.model.protocol import RelayProtocol
from relay_gym.tasks.encoding import decode_shares

_NUDGE = 1e-3


def sum_rate(protocol: RelayProtocol, full_snr: Tensor, weights: Tensor) -> Tensor:
    """The task in torch, for full-power SNRs `[M, 2, N]` and weights `[M, 2N]`."""
    u, v = (full_snr * shares_of(per_link(weights, 2)).transpose(1, 2)).unbind(dim=1)
    return torch.log1p(protocol.snr(u, v)).sum(dim=-1) * BITS_PER_NAT


def objective(batch: Batch, action: Tensor, progress: float) -> Tensor:
    rates = sum_rate(batch.task.settings.protocol, batch.tensor(batch.links.true), action)
    return relative(rates, rates)


def advantages(batch: Batch, action: Array, usual: Array) -> Array:
    return link_advantages(batch.task.settings.protocol, batch.links.true, action, usual)


def link_advantages(protocol: RelayProtocol, full_snr: Array, action: Array, usual: Array) -> Array:
    """Each link's own change of rate, less the price of the extra power that it takes.

    To first order that is its whole effect on the sum rate, and it leaves out the other links'
    noise. A node's price is found by replaying the `usual` action with a little less power.
    """
    action, usual = action.reshape(full_snr.shape), usual.reshape(full_snr.shape)
    shares = decode_shares(usual)
    if protocol.balanced:  # on the kink of the rate, take one hop for the limit
        u, v = (full_snr * shares).swapaxes(0, 1)
        full_snr = full_snr * np.where(np.stack([0.999 * u > v, 0.999 * u <= v], axis=1), 1e6, 1)
    rates = link_rates(protocol, full_snr, shares)
    total = (usual + 1.0).sum(axis=-1, keepdims=True) / 2
    tried = (action + 1.0) / 2 / np.maximum(total, 1)
    gain = link_rates(protocol, full_snr, tried) - rates
    for node, less in enumerate(1 - _NUDGE * np.eye(2)[..., None]):
        loss = rates - link_rates(protocol, full_snr, shares * less)
        price = loss.sum(axis=-1, keepdims=True) / _NUDGE
        gain -= price * (total[:, node] >= 1) * (tried - shares)[:, node]
    return gain
