"""Each relay sees only its own channels, and spreads its power over its m best subchannels.

Best is by the link's SNR under equal powers. Relays that pick one subchannel waste all but the best
one's power, so m is tuned for the scenario, on realizations that nothing is scored on.
"""

import numpy as np

from baselines.method import Answer, Problem
from baselines.network.rules import equal_shares
from relay_gym.common.arrays import Array
from relay_gym.common.streams import Stream, generator
from relay_gym.model.network import split_channels
from relay_gym.model.sampling import draw_independent
from relay_gym.model.settings import once_per_scenario
from relay_gym.scenario import Scenario

_LINKS, _COUNTS = 200_000, 40


def allocate(problem: Problem) -> Answer:
    return Answer(_shares(problem.scenario, problem.full_snr, tuned_count(problem.scenario)))


@once_per_scenario
def tuned_count(scenario: Scenario) -> int:
    task, size = scenario.task_model, max(2, _LINKS // scenario.n_links)
    links = task.pair(draw_independent(scenario, generator(Stream.TUNING), size))
    counts = np.unique(np.geomspace(1, scenario.n, _COUNTS).round().astype(int)).tolist()
    return max(
        counts, key=lambda m: task.rates_of(links, _shares(scenario, links.seen, m))[1].sum()
    )


def _shares(scenario: Scenario, full_snr: Array, count: int) -> Array:
    first, second, _ = split_channels(full_snr)
    merit = scenario.protocol.snr(first / scenario.n, second / count)
    chosen = np.zeros(merit.shape, bool)
    np.put_along_axis(chosen, (-merit).argsort(axis=-1, kind="stable")[..., :count], True, -1)
    return equal_shares(chosen)
