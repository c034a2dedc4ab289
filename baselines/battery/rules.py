"""Causal rules that look only at the levels. The certified optimum spreads what they spend."""

from typing import Any

import numpy as np

from baselines.method import ROUGH, Answer, Problem
from baselines.oracle.certified import best_shares
from baselines.tuning import best_fraction
from relay_gym.common.arrays import Array
from relay_gym.model.links import Links, Outcome
from relay_gym.model.physics import RelayProtocol
from relay_gym.model.settings import once_per_scenario
from relay_gym.scenario import Scenario
from relay_gym.tasks.battery import Charge
from relay_gym.tasks.fixed_episodes import FixedEpisodes


def spread(protocol: RelayProtocol, full_snr: Array, amounts: Array, **effort: Any) -> Array:
    """The best decision that spends `amounts` `[M, 2]`: Case I with those budgets."""
    shares = best_shares(protocol, full_snr * amounts[..., None], **effort).decision
    # Where nothing can be carried, as when one node is empty, the amounts are spent all the same.
    shares[~shares.any(axis=(1, 2))] = 1 / full_snr.shape[-1]
    return shares * amounts[..., None]


def spend(problem: Problem, amounts: Array) -> Answer:
    return Answer(spread(problem.scenario.protocol, problem.full_snr, amounts))


def spend_all(problem: Problem) -> Answer:
    return spend(problem, problem.state.level)


def steady(problem: Problem) -> Answer:
    """One unit, the mean harvest, or what is left."""
    return spend(problem, np.minimum(problem.state.level, 1.0))


def fixed_fraction(problem: Problem) -> Answer:
    """`max(f, 1 / steps left)` of each level, with the best f for the scenario."""
    return spend(problem, _amounts(problem.state, tuned_fraction(problem.scenario)))


@once_per_scenario
def tuned_fraction(scenario: Scenario) -> float:
    def play(episodes: FixedEpisodes, fraction: float) -> Outcome:
        def decide(links: Links, state: Charge, _: int) -> Array:
            return spread(scenario.protocol, links.seen, _amounts(state, fraction), **ROUGH)

        return episodes.play(decide)

    return best_fraction(scenario, play)


def _amounts(state: Charge, fraction: float) -> Array:
    return state.level * np.maximum(fraction, 1 / state.steps_left)[:, None]
