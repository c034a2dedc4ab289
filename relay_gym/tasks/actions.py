"""Actions in `Box(-1, 1)`, and the decisions that they stand for."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box

from relay_gym.common.arrays import Array, row_sums
from relay_gym.common.checks import check_numeric
from relay_gym.model.funding import fund
from relay_gym.model.links import Links

ACTION_BLOCKS = {"global": 2, "local": 1}


def action_space(csi: str, n_subchannels: int) -> Box:
    return Box(-1.0, 1.0, (ACTION_BLOCKS[csi] * n_subchannels,), np.float32)


def check_action(action: Any, shape: tuple[int, ...]) -> Array:
    """The action, clipped to the box."""
    given = check_numeric("action", action, "fiub")
    if given.shape != shape:
        raise ValueError(f"action must have shape {shape}, got {given.shape}")
    # One pass settles the usual case: NaN fails this comparison too.
    if not np.abs(given).max() <= 1:
        if not np.isfinite(given).all():
            raise ValueError("action must be finite, but it holds NaN or infinity")
        given = given.clip(-1, 1)
    return given if given.dtype.kind == "f" else given.astype(float)


def decode(links: Links, action: Array) -> Array:
    """The decision of checked actions `[M, ...]`: shares, or a mask of the funded links."""
    if links.offer is not None:
        return fund(np.where(action > -1, links.offer.cost, np.inf), action, skip=True)
    doubled = action.astype(np.float64).reshape(links.true.shape)
    doubled += 1.0
    doubled *= 1 / np.maximum(row_sums(doubled), 2.0)[..., None]
    return doubled


def encode_shares(shares: Array) -> Array:
    """An action for each of `shares` `[M, 2, N]`."""
    # Only a node that spends everything may be scaled up, which saves float32 precision.
    spent = shares.sum(axis=-1, keepdims=True) > 1 - 1e-9
    weights = shares / np.where(spent, shares.max(axis=-1, keepdims=True), 1.0)
    action = (2 * weights - 1).astype(np.float32)
    # A share too small for float32 is rounded up: rounding it to zero would kill its link.
    least = np.nextafter(np.float32(-1), np.float32(0))
    return np.where(shares > 0, np.maximum(action, least), action).reshape(len(shares), -1)


def encode_funding(funded: Array) -> Array:
    return np.where(funded, 1, -1).astype(np.float32)
