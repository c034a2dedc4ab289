"""The link model with K relays and a direct link.

Full-power SNRs are `[..., channels, N]`: the K first hops, the K second hops, and the direct link
if there is one. The source's shares are `[..., 1, N]`, and the relays' `[..., K, N]`.
NumPy and torch both run all but `network_rates`.
"""

from typing import Any

import numpy as np

from relay_gym.common.arrays import Array
from relay_gym.model.physics import BITS_PER_NAT
from relay_gym.model.protocol import RelayProtocol


def split_channels(full_snr: Any) -> tuple[Any, Any, Any]:
    """Both hops `[..., K, N]`, and the direct link `[..., 1, N]`, which is 0 if there is none."""
    relays, has_direct = divmod(int(full_snr.shape[-2]), 2)
    direct = full_snr[..., -1:, :] * has_direct
    return full_snr[..., :relays, :], full_snr[..., relays : 2 * relays, :], direct


def received_snrs(protocol: RelayProtocol, full_snr: Any, alpha: Any, beta: Any) -> tuple[Any, Any]:
    """The direct link's SNR `[..., 1, N]`, and what each relay would add to it `[..., K, N]`."""
    assert protocol.beyond_direct
    first, second, direct = split_channels(full_snr)
    u, w = alpha * first, alpha * direct
    if full_snr.shape[-2] % 2:
        u = protocol.beyond_direct(u, w)
    return w, protocol.snr(u, beta * second)


def network_rates(protocol: RelayProtocol, full_snr: Array, shares: Array) -> tuple[Array, Array]:
    """Each subchannel's rate `[M, N]` under `shares` `[M, K + 1, N]`, and its relay, or -1."""
    direct, added = received_snrs(protocol, full_snr, shares[:, :1], shares[:, 1:])
    best, relay = np.maximum.reduce(added, axis=1), added.argmax(axis=1)
    relay[best == 0] = -1
    return np.log1p(direct[:, 0] + best) * BITS_PER_NAT, relay
