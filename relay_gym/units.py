"""From dBm, path losses and a bandwidth to a scenario's keywords."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relay_gym.common.arrays import MAX_SUBCHANNELS
from relay_gym.common.checks import check_integer, check_number, check_numeric
from relay_gym.tasks.network import MAX_RELAYS

_THERMAL_DBM_PER_HZ = -174.0


def link_budget(
    source_dbm: float,
    relay_dbm: float,
    path_loss_db: ArrayLike,
    bandwidth_hz: float,
    noise_figure_db: float = 0,
    n_subchannels: int = 20,
    direct_loss_db: float | None = None,
) -> dict[str, Any]:
    """The keywords of `gymnasium.make` or `Scenario` for a link that is given in real units.

    The noise on one subchannel is `-174 + 10 log10(bandwidth_hz / N) + noise_figure_db` dBm. The
    losses are folded into `snr_db` and `tau`, so they go with any `channel`, on top of its own.

    Args:
        source_dbm: The source's power, over all subchannels together.
        relay_dbm: The same for the relay; in a network, for each relay.
        path_loss_db: The first and the second hop's loss, `(2,)`; for a network `(K, 2)`.
        bandwidth_hz: Of all subchannels together.
        noise_figure_db: Of every receiver.
        n_subchannels: N.
        direct_loss_db: Network only. The direct link's loss; by default there is no such link.

    Returns:
        `n_subchannels`, `snr_db` and `tau`; for a network also `n_relays`, `mean_gains_db` and
            `direct_db`. A sum rate times `bandwidth_hz / N` is in bit/s.
    """
    source = check_number("source_dbm", source_dbm, -300, 300)
    relay = check_number("relay_dbm", relay_dbm, -300, 300)
    n = check_integer("n_subchannels", n_subchannels, 1, MAX_SUBCHANNELS)
    spacing = check_number("bandwidth_hz", bandwidth_hz, 0, math.inf, ends=False) / n
    noise = _THERMAL_DBM_PER_HZ + 10 * math.log10(spacing)
    noise += check_number("noise_figure_db", noise_figure_db, 0, 300)
    losses = check_numeric("path_loss_db", path_loss_db, "fiu").astype(float)
    if losses.shape[-1:] != (2,) or losses.ndim > 2 or not 1 <= len(losses) <= MAX_RELAYS:
        raise ValueError(
            "path_loss_db must be a pair for the two hops, or have shape (K, 2) for a network of "
            f"1 to {MAX_RELAYS} relays, got shape {losses.shape}"
        )
    for loss in losses.ravel().tolist():  # a negative one is most likely a gain
        check_number("path_loss_db", loss, 0, 300)
    if losses.ndim == 1:
        if direct_loss_db is not None:
            raise ValueError("direct_loss_db is for a network; give path_loss_db the shape (K, 2)")
        return _powers(source - losses[0] - noise, relay - losses[1] - noise, n)
    usual, relays = float(losses.mean()), len(losses)
    if direct_loss_db is not None:
        direct_loss_db = check_number("direct_loss_db", direct_loss_db, 0, 300)
    keywords = _powers(source - usual - noise, relay + 10 * math.log10(relays) - usual - noise, n)
    keywords |= {"n_relays": relays, "mean_gains_db": (usual - losses).tolist()}
    return keywords | {"direct_db": None if direct_loss_db is None else usual - direct_loss_db}


def _powers(source_db: float, relays_db: float, n: int) -> dict[str, Any]:
    """For `P_S` and `P_R` as they are received, over the noise on one subchannel."""
    tau = float(10 ** ((relays_db - source_db) / 10))
    return {"n_subchannels": n, "snr_db": float(source_db + 10 * np.log10(1 + tau)), "tau": tau}
