"""What a relaying protocol is."""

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
