"""95% intervals."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from relay_gym.common.arrays import Array

# Few, so that each outlasts a slow drift. Student's t pays for that with a wider interval.
_BLOCKS = 4
_RESAMPLES = 2000


class Estimate(NamedTuple):
    """An end is None where there are too few values to tell."""

    value: float
    low: float | None
    high: float | None


def paired_ratio(rates: Array, reference: Array, *, dependent: bool = False) -> Estimate:
    """`mean(rates) / mean(reference)` on the same realizations, by the delta method.

    If rows are `dependent`, the means of a few long blocks stand in for them.
    """
    ratio = float(rates.mean() / reference.mean())
    residuals = (rates - ratio * reference) / reference.mean()
    if dependent and len(rates) > _BLOCKS:
        residuals = np.array([block.mean() for block in np.array_split(residuals, _BLOCKS)])
    if len(residuals) < 2:
        return Estimate(ratio, None, None)
    from scipy.special import stdtrit  # the t distribution, without the wait for scipy.stats

    error = residuals.std(ddof=1) / np.sqrt(len(residuals))
    half = float(stdtrit(len(residuals) - 1, 0.975) * error)
    return Estimate(ratio, ratio - half, ratio + half)


def bootstrap(statistic: Callable[[Array], float], count: int) -> Estimate:
    """A percentile interval for `statistic`, which takes the indices of `count` samples."""
    value = float(statistic(np.arange(count)))
    if count < 2:
        return Estimate(value, None, None)
    rng = np.random.default_rng(0)
    resampled = [statistic(rng.integers(count, size=count)) for _ in range(_RESAMPLES)]
    low, high = np.quantile(resampled, [0.025, 0.975])
    return Estimate(value, float(low), float(high))


def interquartile_mean(values: Array) -> Estimate:
    from scipy.stats import trim_mean

    return bootstrap(lambda rows: trim_mean(values[rows], 0.25), len(values))


def probability_of_improvement(pairs: Sequence[tuple[Array, Array]]) -> Estimate:
    """Of one method's runs over another's, with a pair of their scores for each scenario.

    The mean of the Mann-Whitney statistics, with a stratified bootstrap, as in Agarwal et al.,
    "Deep RL at the edge of the statistical precipice" (2021).
    """
    rng, values, resampled = np.random.default_rng(0), [], []
    for first, second in pairs:
        wins = (np.sign(first[:, None] - second) + 1) / 2
        rows, columns = (rng.multinomial(n, [1 / n] * n, _RESAMPLES) / n for n in wins.shape)
        values.append(wins.mean())
        resampled.append((rows @ wins * columns).sum(axis=1))
    if min(len(each) for pair in pairs for each in pair) < 2:
        return Estimate(float(np.mean(values)), None, None)
    low, high = np.quantile(np.mean(resampled, axis=0), [0.025, 0.975])
    return Estimate(float(np.mean(values)), float(low), float(high))
