"""The relaying protocols, and the table of what `relaying=` may be."""

from collections.abc import Callable
from typing import Any, NamedTuple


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
