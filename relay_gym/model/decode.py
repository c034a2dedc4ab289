"""Decode-and-forward (DF): the relay decodes and sends anew, so the weaker hop sets the rate."""

from typing import Any

from relay_gym.model.protocol import RelayProtocol


def snr(u: Any, v: Any) -> Any:
    return u * (u <= v) + v * (v < u)  # min(u, v), which the libraries each spell their own way


def beyond_direct(u: Any, w: Any) -> Any:
    return (u - w) * (u > w)  # so that the destination has max(w, min(u, w + v))


DECODE = RelayProtocol("decode", snr, balanced=True, beyond_direct=beyond_direct)
