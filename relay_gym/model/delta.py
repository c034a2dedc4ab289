"""The paper's delta*: the source's rate back-off that maximises the greedy rule's mean rate."""

import functools

import numpy as np

from relay_gym.common.streams import Stream, generator
from relay_gym.model.physics import source_offer
from relay_gym.model.sampling import draw_independent
from relay_gym.model.selection import fund_by_efficiency
from relay_gym.model.settings import Radio

_SAMPLED_LINKS = 60_000


def optimal_delta(radio: Radio, source: str) -> float:
    # A user's model may be mutable or unhashable, so only its own scenario remembers the result.
    return (_cached_search if radio.hops.immutable else _search)(radio, source)


def _search(radio: Radio, source: str) -> float:
    realizations = max(2, _SAMPLED_LINKS // radio.n)
    peak = draw_independent(radio, generator(Stream.DELTA), realizations).true
    if radio.relaying == "asf":
        peak = np.sort(peak, axis=-1)

    def mean_rate(logit: float) -> float:
        _, gamma, cost = source_offer(peak, source, _from_logit(logit))
        return float((gamma * fund_by_efficiency(gamma, cost, skip=False)).sum())

    # Logits reach the tiny delta of a very low SNR. The sampled mean is jagged, so use grids.
    best, step = max(np.arange(-24.0, 9.0, 2.0), key=mean_rate), 2.0
    for _ in range(4):
        step /= 3
        best = max(best + step * np.array([0, -1, 1, -2, 2]), key=mean_rate)
    return _from_logit(best)


def _from_logit(logit: float) -> float:
    return float(1 / (1 + np.exp(-logit)))


_cached_search = functools.lru_cache(maxsize=128)(_search)
