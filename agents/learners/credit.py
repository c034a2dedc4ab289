"""Shaped rewards for training: what each link's exploration added to the sum rate."""

import numpy as np

from relay_gym.common.arrays import Array
from relay_gym.model.links import Links, earn
from relay_gym.model.physics import link_rates
from relay_gym.tasks.actions import decode

_NUDGE = 1e-3


def link_credit(links: Links, action: Array, usual: Array) -> Array:
    """The gain `[M, N]` of `action` over the `usual` action, replayed on the same channels.

    With global CSI a link is credited with its own change of rate, less the price of the extra
    power that it takes from the others. To first order that is its whole effect on the sum rate,
    and it leaves out the other links' noise. With local CSI all links share the total gain.
    """
    action, usual = action.clip(-1, 1), usual.clip(-1, 1)
    shares, rates = earn(links, decode(links, usual))
    if links.offer is not None:
        gain = (earn(links, decode(links, action))[1] - rates).sum(axis=-1, keepdims=True)
        return np.broadcast_to(gain, rates.shape)

    total = (usual.reshape(shares.shape) + 1.0).sum(axis=-1, keepdims=True) / 2
    tried = (action.reshape(shares.shape) + 1.0) / 2 / np.maximum(total, 1)
    credit = link_rates(links.true, tried) - rates
    for node, less in enumerate(1 - _NUDGE * np.eye(2)[..., None]):
        price = (rates - link_rates(links.true, shares * less)).sum(axis=-1, keepdims=True) / _NUDGE
        credit -= price * (total[:, node] >= 1) * (tried - shares)[:, node]
    return credit
