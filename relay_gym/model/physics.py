"""The protocols, and the link model of the paper's Section II, with unit noise variance.

`full_snr` is the SNR that a subchannel would have with its node's whole budget: `P_S |g|^2` on the
first hop and `P_R |h|^2` on the second. Arrays of both hops have shape `[..., 2, N]`.

With K relays they are `[..., channels, N]`: the K first hops, the K second hops, and the direct
link if there is one. The source's shares are `[..., 1, N]`, and the relays' `[..., K, N]`.
Torch too runs `split_channels` and `received_snrs`.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from relay_gym.common.arrays import Array, operand

BITS_PER_NAT = 1 / math.log(2)
# The slack keeps costs that fill the budget exactly affordable in any order of summation.
RELAY_BUDGET = 1 + 1e-12
_TO_BITS, _ZERO, _INFINITY = map(operand, (BITS_PER_NAT, 0, np.inf))


class RelayProtocol(NamedTuple):
    """What the relay does with a signal. Environments, solvers and learners all call `snr`."""

    name: str
    # A link's end-to-end SNR from its hops' SNRs u and v. It must be plain arithmetic, so that
    # NumPy, torch and numba can all run it.
    snr: Callable[[Any, Any], Any]
    # Whether power is wasted unless both hops of a link have the same SNR.
    balanced: bool = False
    # From u and a direct link's SNR w, the part of u with which `snr` adds to w at the destination.
    beyond_direct: Callable[[Any, Any], Any] | None = None


def _amplified(u: Any, v: Any) -> Any:
    """Amplify-and-forward (AF) scales what the relay hears, noise and all: equations (4), (33)."""
    return u * (v / (u + v + 1))  # dividing first keeps float32 finite at a very high SNR


def required_snr(u: Any, target: Any) -> Any:
    """The v at which amplifying gives `target`. It is negative or NaN where none is enough."""
    return target * ((1 + u) / (u - target))


def _amplified_beyond(u: Any, w: Any) -> Any:
    return u  # maximum-ratio combining adds the two SNRs


AMPLIFY = RelayProtocol("amplify", _amplified, beyond_direct=_amplified_beyond)


def _decoded(u: Any, v: Any) -> Any:
    """Decode-and-forward (DF) sends the message anew, so the weaker hop sets the rate."""
    return u * (u <= v) + v * (v < u)  # min(u, v), which the libraries each spell their own way


def _decoded_beyond(u: Any, w: Any) -> Any:
    return (u - w) * (u > w)  # so that the destination has max(w, min(u, w + v))


DECODE = RelayProtocol("decode", _decoded, balanced=True, beyond_direct=_decoded_beyond)


class Relaying(NamedTuple):
    protocol: RelayProtocol
    sorts: bool  # whether it pairs the k-th strongest of each hop, and not equal subchannels


RELAYINGS = {
    "af": Relaying(AMPLIFY, sorts=False),
    "asf": Relaying(AMPLIFY, sorts=True),
    "df": Relaying(DECODE, sorts=False),
    "dsf": Relaying(DECODE, sorts=True),
}
PAPER_RELAYINGS = ("af", "asf")


def power_gain(coefficients: Array) -> Array:
    return coefficients.real**2 + coefficients.imag**2


def link_rates(protocol: RelayProtocol, full_snr: Array, shares: Array) -> Array:
    """Each link's rate `log2(1 + SNR)` in bits/s/Hz, `[..., N]`, under `shares` of the budgets."""
    snr = full_snr * shares
    rates = protocol.snr(snr[..., 0, :], snr[..., 1, :])
    np.log1p(rates, out=rates)
    rates *= _TO_BITS
    return rates


def water_fill(full_snr: Array) -> Array:
    """Shares `max(0, level - 1/peak)` that sum to 1 over the last axis; zero for a dead hop."""
    floor = 1 / np.maximum(full_snr, 1e-300)
    # Heights above the lowest floor keep their precision at very low SNR.
    height = np.minimum(floor - floor.min(axis=-1, keepdims=True), 1.0)
    filled = np.arange(1, full_snr.shape[-1] + 1)
    levels = (1 + np.sort(height, axis=-1).cumsum(axis=-1)) / filled
    return np.maximum(levels.min(axis=-1, keepdims=True) - height, 0.0) * (full_snr > 0)


class Targets(NamedTuple):
    """What a source with local CSI sends, and what forwarding it costs. Each is `[..., N]`."""

    alpha: Array
    gamma: Array
    cost: Array


def source_shares(first: Array, source: str) -> Array:
    """The paper's two rules for the source, on its own hop's full-power SNRs."""
    if source != "equal":
        return water_fill(first)
    alpha = np.empty(first.shape)
    alpha.fill(1 / first.shape[-1])
    return alpha


def source_targets(full_snr: Array, source: str, delta: float) -> Targets:
    return targets_at(full_snr, source_shares(full_snr[..., 0, :], source), delta)


@np.errstate(all="ignore")
def targets_at(full_snr: Array, alpha: Array, delta: Array | float) -> Targets:
    """The rates `gamma = delta log2(1 + u)` and their least relay shares (the paper's tilde-beta).

    A link that carries nothing, or that no power can forward, costs infinity.
    """
    first, second = full_snr[..., 0, :], full_snr[..., 1, :]
    u = alpha * first
    nats = delta * np.log1p(u)
    cost = required_snr(u, np.expm1(nats)) / second
    np.putmask(cost, ~(cost >= _ZERO), _INFINITY)
    return Targets(alpha, nats * _TO_BITS, cost)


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
