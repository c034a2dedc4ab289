"""The stages that tasks are made of. A large vector environment swaps in compiled twins."""

from collections.abc import Callable
from typing import NamedTuple

from relay_gym.channels.base import Exponential, exponential
from relay_gym.common.arrays import Array
from relay_gym.model.links import Links, Outcome, in_g_order, outcome_of, pair_up
from relay_gym.model.physics import Offer, link_rates, offer_at
from relay_gym.model.selection import forward, fund
from relay_gym.tasks.encoding import decode_shares, observe_gains, observe_offer


class Stages(NamedTuple):
    exponential: Exponential
    pair_up: Callable[[str, Array, Array | None], Links]
    decode_shares: Callable[[Array], Array]
    link_rates: Callable[[Array, Array], Array]
    offer_at: Callable[[Array, Array, Array | float], Offer]
    fund: Callable[..., Array]
    forward: Callable[[Offer, Array], tuple[Array, Array]]
    outcome_of: Callable[[Links, Array, Array], Outcome]
    in_g_order: Callable[[Links, Array], Array]
    observe_gains: Callable[[Array], Array]
    observe_offer: Callable[[Array, Offer], Array]


NUMPY = Stages(
    exponential,
    pair_up,
    decode_shares,
    link_rates,
    offer_at,
    fund,
    forward,
    outcome_of,
    in_g_order,
    observe_gains,
    observe_offer,
)
