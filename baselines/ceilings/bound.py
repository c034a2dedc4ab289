"""What a task's ceiling is made of."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relay_gym.common.arrays import Array
from relay_gym.tasks.fixed_episodes import FixedEpisodes


class Bound(NamedTuple):
    # For each episode a sum of rates in bits/s/Hz. Its expectation is the bound: on a single
    # episode, a policy may earn more.
    sample: Callable[[FixedEpisodes, np.random.Generator], Array]
    knows: str  # what it is still told, as in "it knows ..."
