"""Checks the channel coefficients that a user gives, and joins them as the topology orders them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from relay_gym.common.arrays import Array
from relay_gym.common.checks import check_coefficients, check_numeric
from relay_gym.model.settings import SystemSettings


def check_channels(
    settings: SystemSettings, given: Mapping[str, Any]
) -> tuple[dict[str, Array], tuple[int, ...]]:
    """`g`, `h` and perhaps `d`, for one realization or M; and their leading shape, () or (M,)."""
    relays, n = settings.topology.relay_axis, settings.n
    if ("d" in given) != settings.topology.has_direct:
        has = "no direct link, so leave d out" if "d" in given else "a direct link, so give d"
        raise ValueError(f"d is given exactly when direct_db is: this scenario has {has}")
    arrays = {key: check_numeric(key, given[key], "iufc") for key in "ghd" if key in given}
    shape = arrays["g"].shape
    if shape != arrays["h"].shape:
        raise ValueError(f"g and h must have the same shape, got {shape} and {arrays['h'].shape}")
    leading, own = shape[: -1 - len(relays)], shape[-1 - len(relays) :]
    if own != (*relays, n) or len(leading) > 1:
        shapes = "(N,) or (M, N) with"
        if relays:
            shapes = f"(K, N) or (M, K, N) with K = n_relays = {relays[0]} and"
        raise ValueError(f"g and h must have shape {shapes} N = n_subchannels = {n}, got {shape}")
    if "d" in arrays and arrays["d"].shape != (*leading, n):
        raise ValueError(f"d must have shape {(*leading, n)}, got {arrays['d'].shape}")
    return arrays, leading


def join_channels(arrays: Mapping[str, Array], leading_axes: int, first_row: int = 0) -> Array:
    """As `[..., channels, N]`, checked to be finite."""
    parts = [check_coefficients(key, each, first_row) for key, each in arrays.items()]
    parts = [each if each.ndim > leading_axes + 1 else each[..., None, :] for each in parts]
    return np.concatenate(parts, axis=-2)
