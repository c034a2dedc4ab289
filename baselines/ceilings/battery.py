"""The batteries' ceiling: the best schedule with foresight, less the `penalty` for using it.

A causal policy pays nothing on average, and its schedule is one of those maximised over. The
penalty is piecewise linear in what a node keeps, so `oracle.episode_dual` needs only its corners.
"""

import functools

import numpy as np

from baselines.ceilings.penalty import Penalty, penalty_along
from baselines.ceilings.reference import causal, knowing_channels
from baselines.method import Bound
from baselines.oracle.episode_dual import first_prices, new_episode, new_response
from baselines.oracle.episode_prices import lower_bound
from relay_gym.common.arrays import Array
from relay_gym.common.batches import split_leading
from relay_gym.model.harvest import next_level
from relay_gym.model.physics import BITS_PER_NAT
from relay_gym.scenario import Scenario
from relay_gym.tasks.fixed_episodes import FixedEpisodes

_FIRST_WEIGHT, _LAST_WEIGHT = 2e-2, 1e-5


def bound_for(scenario: Scenario) -> Bound | str:
    """Or why it does not apply."""
    if not isinstance(scenario.harvest, str):
        return "a harvest trace cannot be drawn afresh"
    knows = "each episode in advance, but pays a penalty for that"
    if not scenario.hops.memoryless:
        knows = "the channel's future for free, and pays a penalty for knowing the harvest's"
    return Bound(functools.partial(_sample, scenario), knows)


def _sample(scenario: Scenario, episodes: FixedEpisodes, rng: np.random.Generator) -> Array:
    if scenario.hops.memoryless:
        reference = causal(scenario, episodes, rng)
    else:
        reference = knowing_channels(scenario, episodes)
    return penalised_bounds(scenario, episodes, penalty_along(reference, scenario, episodes, rng))


def penalised_bounds(scenario: Scenario, episodes: FixedEpisodes, penalty: Penalty) -> Array:
    """For each episode, a proven bound on any schedule's rates less its charges."""
    state, capacity = episodes.state, scenario.battery
    arrivals = np.hstack([state.level[:, None], state.arrivals[:, :-1]]).clip(max=capacity)
    most = np.minimum(arrivals.cumsum(axis=1), capacity)
    ends = np.broadcast_to([0.0, capacity], (*penalty.harvests.shape[:3], 2))
    corners = np.concatenate([ends, capacity - penalty.harvests], axis=-1)
    kept = corners.clip(0, most[:, :-1, :, None])
    levels = next_level(kept, 0.0, penalty.harvests[..., :1], capacity)
    carries = np.stack([kept, levels, penalty.charge(kept) / BITS_PER_NAT], axis=-1)
    bounds = np.empty(episodes.count)
    for row, full_snr in enumerate(split_leading(episodes.links.true, episodes.steps)):
        episode, dead_rate = new_episode(scenario.protocol, full_snr, arrivals[row], capacity)
        prices, response = first_prices(episode), new_response(*episode.high.shape)
        episode = episode.with_carries(carries[row])
        found = lower_bound(episode, prices, response, _FIRST_WEIGHT, _LAST_WEIGHT, 0.0)
        bounds[row] = (found + dead_rate) * BITS_PER_NAT
    return bounds
