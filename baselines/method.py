"""What every solver takes and returns, and what a task's ceiling is made of."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from relay_gym.common.arrays import Array
from relay_gym.model.links import Links
from relay_gym.model.physics import Targets
from relay_gym.scenario import Scenario
from relay_gym.tasks.base import State
from relay_gym.tasks.fixed_episodes import FixedEpisodes

DEFAULT_GAP, NETWORK_GAP = 1e-6, 5e-4
# Enough to tell two settings apart, and much faster than a proof to 1e-6.
ROUGH: dict[str, Any] = {"gap": 1e-3, "work_limit": 20}
# The protocols whose links' response to prices `oracle.link` knows, and each one's factor there.
COUPLINGS = {"amplify": 1.0, "decode": 0.0}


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
    def full_snr(self) -> Array:
        """`[M, 2, N]`: each hop's SNR under its node's budget, as known; a and b in formulas."""
        return self.links.seen

    @property
    def targets(self) -> Targets:
        assert self.links.targets is not None
        return self.links.targets


class Answer(NamedTuple):
    decision: Array  # as the task's `rates_of` takes it
    upper_bound: Array | None = None  # bits/s/Hz: for each problem, or each planned episode
    memory: Array | None = None
    failures: int = 0  # problems on which a library's solver gave up
    stalled: bool = False  # whether a search missed its gap for want of precision, and not of work


Method = Callable[[Problem], Answer]


def live_links(full_snr: Array) -> tuple[Array, Array]:
    """Which links `[M, N]` can carry anything, and `full_snr` with ones for the others."""
    live = full_snr.min(axis=-2) > 1e-100
    return live, np.where(live[..., None, :], full_snr, 1.0)


class Bound(NamedTuple):
    # For each episode a sum of rates in bits/s/Hz. Its expectation is the bound: on a single
    # episode, a policy may earn more.
    sample: Callable[[FixedEpisodes, np.random.Generator], Array]
    knows: str  # what it is still told, as in "it knows ..."
