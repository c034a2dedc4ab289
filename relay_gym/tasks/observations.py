"""Observations: blocks of N per-link features, each a base-10 logarithm.

| Block | Logarithm of | CSI |
|---|---|---|
| 0, 1 | each hop's SNR under equal power | both |
| 2 | the link's rate `gamma` | local |
| 3 | the link's cost, in units of an equal share of the relay's budget | local |
"""

from typing import Any

import numpy as np
from gymnasium.spaces import Box

from relay_gym.common.arrays import Array
from relay_gym.common.checks import check_numeric
from relay_gym.model.links import Links
from relay_gym.model.physics import Offer

OBSERVATION_BLOCKS = {"global": 2, "local": 4}
# The bounds stand for zero and for infinity.
LOG_LIMIT = 15.0


def observation_space(csi: str, n_subchannels: int) -> Box:
    return Box(-LOG_LIMIT, LOG_LIMIT, (OBSERVATION_BLOCKS[csi] * n_subchannels,), np.float32)


def observe(links: Links) -> Array:
    rows, _, n = links.seen.shape
    peak = links.seen.reshape(rows, 2 * n)
    if links.offer is None:
        features = peak.clip(1e-30, 1e30, out=np.empty(peak.shape, np.float32))
        features *= 1 / n
    else:  # in float64, because a cost's last digits decide what fits the budget
        features = np.concatenate([peak / n, links.offer.gamma, links.offer.cost * n], axis=-1)
        np.maximum(features, 1e-30, out=features)
    np.log10(features, out=features)
    return features.clip(-LOG_LIMIT, LOG_LIMIT, out=features).astype(np.float32, copy=False)


def check_observation(observation: Any, csi: str, n: int | None) -> tuple[Array, bool]:
    """One observation or a batch, of any N if `n` is None, as a batch; and whether it was one."""
    array, blocks = check_numeric("observation", observation, "fiu"), OBSERVATION_BLOCKS[csi]
    width = array.shape[-1] if array.ndim in (1, 2) and array.size else 0
    if not width or width % blocks or n not in (None, width // blocks):
        size = f"{blocks}N" if n is None else blocks * n
        raise ValueError(
            f"observation must have shape ({size},) or (M, {size}) for this policy, "
            f"got {array.shape}"
        )
    if not np.isfinite(array).all():
        raise ValueError("observation must be finite, but it holds NaN or infinity")
    return np.atleast_2d(array), array.ndim == 1


def links_in(observation: Array, csi: str) -> Links:
    """What observations `[M, ...]` tell of their links, to float32 precision."""
    logs = observation.astype(float).reshape(len(observation), OBSERVATION_BLOCKS[csi], -1)
    n = logs.shape[-1]
    features = np.where(logs > -LOG_LIMIT, 10**logs, 0.0)
    peak = features[:, :2] * n
    if csi == "global":
        return Links(peak, peak, None, None)
    gamma, cost = features[:, 2], features[:, 3] / n
    # The source's shares are not observed, and no decision of the relay depends on them.
    return Links(peak, peak, None, Offer(np.zeros_like(gamma), gamma, cost))
