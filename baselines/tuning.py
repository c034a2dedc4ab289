"""Tunes a rule for a scenario, on episodes that nothing is scored on."""

import math
from collections.abc import Callable

from scipy.optimize import minimize_scalar

from relay_gym.common.streams import Stream, generator
from relay_gym.model.links import Outcome
from relay_gym.scenario import Scenario
from relay_gym.tasks.fixed_episodes import FixedEpisodes

_LINKS = 200_000


def best_fraction(scenario: Scenario, play: Callable[[FixedEpisodes, float], Outcome]) -> float:
    """The number from `1 / episode_length` to 1 with which `play` earns most."""
    steps = scenario.episode_length
    if steps == 1:
        return 1.0
    count = max(2, _LINKS // (steps * max(scenario.n, 10)))
    episodes = FixedEpisodes.drawn(scenario.task_model, generator(Stream.TUNING), count)
    best = minimize_scalar(
        lambda log: -play(episodes, math.exp(log)).sum_rate.mean(),
        bounds=(-math.log(steps), 0),
        options={"xatol": 0.03},
    )
    return math.exp(best.x)
