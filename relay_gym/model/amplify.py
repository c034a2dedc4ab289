"""Amplify-and-forward (AF): the relay scales what it hears, noise and all. Equations (4), (33)."""

from typing import Any

from relay_gym.model.protocol import RelayProtocol


def snr(u: Any, v: Any) -> Any:
    return u * (v / (u + v + 1))  # dividing first keeps float32 finite at a very high SNR


def required_snr(u: Any, target: Any) -> Any:
    """The v at which `snr(u, v)` is `target`. It is negative or NaN where none is enough."""
    return target * ((1 + u) / (u - target))


def beyond_direct(u: Any, w: Any) -> Any:
    return u  # maximum-ratio combining adds the two SNRs


AMPLIFY = RelayProtocol("amplify", snr, beyond_direct=beyond_direct)
