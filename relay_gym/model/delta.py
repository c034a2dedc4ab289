"""The paper's delta*: the source's rate back-off that maximises the greedy rule's mean rate."""

from typing import Any

import numpy as np

from relay_gym.common.streams import Stream, generator
from relay_gym.model.physics import source_targets
from relay_gym.model.sampling import draw_independent
from relay_gym.model.selection import select_by_efficiency
from relay_gym.model.settings import once_per_scenario

_SAMPLED_LINKS = 60_000


@once_per_scenario
def optimal_delta(settings: Any) -> float:
    realizations = max(2, _SAMPLED_LINKS // settings.n)
    full_snr = draw_independent(settings, generator(Stream.DELTA), realizations).true
    if settings.sorts:
        full_snr = np.sort(full_snr, axis=-1)

    def mean_rate(logit: float) -> float:
        _, gamma, cost = source_targets(full_snr, settings.source, _from_logit(logit))
        return float((gamma * select_by_efficiency(gamma, cost, skip=False)).sum())

    # Logits reach the tiny delta of a very low SNR. The sampled mean is jagged, so use grids.
    best, step = max(np.arange(-24.0, 9.0, 2.0), key=mean_rate), 2.0
    for _ in range(4):
        step /= 3
        best = max(best + step * np.array([0, -1, 1, -2, 2]), key=mean_rate)
    return _from_logit(best)


def _from_logit(logit: float) -> float:
    return float(1 / (1 + np.exp(-logit)))
