"""Decode-and-forward (DF): the relay decodes and sends anew, so the weaker hop sets the rate."""

from typing import Any

from relay_gym.model.protocol import RelayProtocol


def snr(u: Any, v: Any) -> Any:
    return u * (u <= v) + v * (v < u)  # min(u, v), which the libraries each spell their own way


DECODE = RelayProtocol("decode", snr, balanced=True)
