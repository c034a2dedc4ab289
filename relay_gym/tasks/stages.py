"""The stages that tasks are made of. A large vector environment swaps in compiled twins."""

from collections.abc import Callable
from typing import NamedTuple

from relay_gym.channels.base import Exponential, exponential
from relay_gym.common.arrays import Array
from relay_gym.model.links import Links, Outcome, in_g_order, outcome_of, pair_up
from relay_gym.model.physics import Targets, link_rates, targets_at
from relay_gym.model.protocol import RelayProtocol
from relay_gym.model.selection import forward, select
from relay_gym.tasks.encoding import decode_shares, observe_gains, observe_targets


class Stages(NamedTuple):
    exponential: Exponential
    pair_up: Callable[[bool, Array, Array | None], Links]
    decode_shares: Callable[[Array], Array]
    link_rates: Callable[[RelayProtocol, Array, Array], Array]
    targets_at: Callable[[Array, Array, Array | float], Targets]
    select: Callable[..., Array]
    forward: Callable[[Targets, Array], tuple[Array, Array]]
    outcome_of: Callable[[Links, Array, Array], Outcome]
    in_g_order: Callable[[Links, Array], Array]
    observe_gains: Callable[[Array], Array]
    observe_targets: Callable[[Array, Targets], Array]


NUMPY = Stages(
    exponential,
    pair_up,
    decode_shares,
    link_rates,
    targets_at,
    select,
    forward,
    outcome_of,
    in_g_order,
    observe_gains,
    observe_targets,
)
