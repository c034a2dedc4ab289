"""What every solver takes and returns."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relay_gym.common.arrays import Array
from relay_gym.model.links import Links
from relay_gym.model.physics import Offer
from relay_gym.scenario import Scenario
from relay_gym.tasks.base import State

DEFAULT_GAP = 1e-6


class Problem(NamedTuple):
    """M allocation problems in link order. A method that plans gets whole episodes' steps."""

    scenario: Scenario
    links: Links
    rng: np.random.Generator
    state: State = None  # one row per episode
    memory: Array | None = None  # what the method kept of earlier steps
    gap: float | None = None
    work_limit: int | None = None

    @property
    def peak(self) -> Array:
        """`[M, 2, N]`: each hop's SNR under its node's budget, as known; a and b in formulas."""
        return self.links.seen

    @property
    def offer(self) -> Offer:
        assert self.links.offer is not None
        return self.links.offer


class Answer(NamedTuple):
    decision: Array  # as the task's `earn` takes it
    upper_bound: Array | None = None  # bits/s/Hz: for each problem, or each planned episode
    memory: Array | None = None
    failures: int = 0  # problems on which a library's solver gave up


Method = Callable[[Problem], Answer]


def live_links(peak: Array) -> tuple[Array, Array]:
    """Which links `[M, N]` can carry anything, and `peak` with ones for the others."""
    live = peak.min(axis=-2) > 1e-100
    return live, np.where(live[..., None, :], peak, 1.0)
