"""Observations: blocks of N per-link features, each a base-10 logarithm.

| Block | Logarithm of | CSI |
|---|---|---|
| 0, 1 | each hop's SNR under equal power | both |
| 2 | the link's rate `gamma` | local |
| 3 | the link's cost, in units of an equal share of the relay's budget | local |
"""

import numpy as np
from gymnasium.spaces import Box

from relay_gym.arrays import Array
from relay_gym.links import Links
from relay_gym.physics import Offer

OBSERVATION_BLOCKS = {"global": 2, "local": 4}
# The bounds stand for zero and for infinity.
LOG_LIMIT = 15.0
_SMALLEST, _LARGEST = 10**-LOG_LIMIT, 10**LOG_LIMIT


def observation_space(csi: str, n_subchannels: int) -> Box:
    return Box(-LOG_LIMIT, LOG_LIMIT, (OBSERVATION_BLOCKS[csi] * n_subchannels,), np.float32)


def observe(links: Links) -> Array:
    rows, _, n = links.seen.shape
    features = links.seen.reshape(rows, 2 * n) * (1 / n)
    if links.offer is not None:
        features = np.concatenate([features, links.offer.gamma, links.offer.cost * n], axis=-1)
    features.clip(_SMALLEST, _LARGEST, out=features)
    return np.log10(features, out=features).astype(np.float32)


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
