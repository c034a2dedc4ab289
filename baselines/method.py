"""What every solver takes and returns."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relay_gym.common.arrays import Array
from relay_gym.model.physics import Offer

DEFAULT_GAP = 1e-6


class Problem(NamedTuple):
    """M allocation problems in link order, as the nodes know them."""

    peak: Array  # [M, 2, N]: each hop's SNR under its node's whole budget; a and b in formulas
    offer: Offer | None  # local CSI only
    tau: float
    rng: np.random.Generator
    gap: float | None = None
    work_limit: int | None = None


class Answer(NamedTuple):
    decision: Array  # shares [M, 2, N] for global CSI, a mask of funded links [M, N] for local
    upper_bound: Array | None = None  # [M], bits/s/Hz


Method = Callable[[Problem], Answer]


def live_links(peak: Array) -> tuple[Array, Array]:
    """Which links `[M, N]` can carry anything, and `peak` with ones for the others."""
    live = peak.min(axis=-2) > 1e-100
    return live, np.where(live[..., None, :], peak, 1.0)
