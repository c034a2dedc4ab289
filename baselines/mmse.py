"""The optimum on each power gain's conditional mean, given its newest estimate.

That mean is the estimate of least mean square error (MMSE). `optimal` trusts the estimated gain
instead, which is too low on average, and lowest where it is least reliable.

For a Gaussian coefficient of mean power P, with the correlation rho over the estimate's age,

    E[gain | estimate] = rho^2 estimate + (1 - rho^2 (1 - csi_error)) P.

On other channels the curve is fitted, to realizations that nothing is scored on.
"""

from collections.abc import Callable

import numpy as np

from baselines.method import Answer, Problem
from baselines.oracle.certified import best_shares
from relay_gym.channels.hops import ModelHops
from relay_gym.common.arrays import Array
from relay_gym.common.streams import Stream, generator
from relay_gym.model.sampling import draw_independent
from relay_gym.model.settings import once_per_scenario
from relay_gym.scenario import Scenario

_LINKS, _BINS = 400_000, 24


def allocate(problem: Problem) -> Answer:
    means = conditional_mean(problem.scenario)(problem.full_snr)
    return Answer(best_shares(problem.scenario.protocol, means).decision)


@once_per_scenario
def conditional_mean(scenario: Scenario) -> Callable[[Array], Array]:
    """From estimated full-power SNRs `[M, 2, N]` to the means of the true ones."""
    hops, power = scenario.hops, scenario.mean_power
    if scenario.sorts and np.ptp(power, axis=1).any():  # sorting hides which subchannel is which
        return _Fitted(scenario, np.ones(power.shape))
    rho = hops.gaussian_correlation(scenario.csi_delay) if isinstance(hops, ModelHops) else None
    if rho is None or isinstance(scenario.snr_db, tuple):
        return _Fitted(scenario, np.maximum(power, 1e-300))
    slope = rho[:, None] ** 2
    return _Line(slope, (1 - slope * (1 - scenario.csi_error)) * power * scenario.budgets)


class _Line:
    def __init__(self, slope: Array, intercept: Array) -> None:
        self._slope, self._intercept = slope, intercept

    def __call__(self, estimate: Array) -> Array:
        return self._slope * estimate + self._intercept


class _Fitted:
    """Each hop's means over equally full bins of the estimate, in units of `power` `[2, N]`."""

    def __init__(self, scenario: Scenario, power: Array) -> None:
        count = max(_BINS, _LINKS // scenario.n)
        true, estimate, _ = draw_independent(scenario, generator(Stream.TUNING), count)
        assert estimate is not None
        self._power, self._curves = power, []
        for pairs in (np.stack([estimate, true]) / power).transpose(2, 0, 1, 3).reshape(2, 2, -1):
            bins = np.array_split(pairs[:, pairs[0].argsort()], _BINS, axis=1)
            seen, means = np.transpose([each.mean(axis=1) for each in bins])
            # Past the last bin, the curve goes on at the slope of the upper half.
            rise, run = means[-1] - means[_BINS // 2], seen[-1] - seen[_BINS // 2]
            self._curves.append((seen, means, max(rise / run, 0.0) if run else 0.0))

    def __call__(self, estimate: Array) -> Array:
        hops = [
            np.interp(hop, seen, means) + slope * np.maximum(hop - seen[-1], 0)
            for hop, (seen, means, slope) in zip(
                (estimate / self._power).swapaxes(0, 1), self._curves, strict=True
            )
        ]
        return np.stack(hops, axis=1) * self._power
