"""The link model with K relays and a direct link.

Full-power SNRs are `[..., channels, N]`: the K first hops, the K second hops, and the direct link
if there is one. The source's shares are `[..., 1, N]`, and the relays' `[..., K, N]`.
NumPy and torch both run this.
"""

from typing import Any

from relay_gym.model.protocol import RelayProtocol


def split_channels(full_snr: Any) -> tuple[Any, Any, Any]:
    """Both hops `[..., K, N]`, and the direct link `[..., 1, N]`, which is 0 if there is none."""
    relays, has_direct = divmod(full_snr.shape[-2], 2)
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
