"""The optimum on each power gain's conditional mean, given the newest estimates.

That mean is the estimate of least mean square error (MMSE). `optimal` trusts the estimated gain
instead, which is too low on average, and lowest where it is least reliable.

Rayleigh subchannels say nothing of each other. For one of mean power P, with the correlation rho
over the estimate's age,
    E[gain | estimate] = rho^2 estimate + (1 - rho^2 (1 - csi_error)) P.
On other channels the mean is fitted, to realizations that nothing is scored on: a curve in the
link's own estimate, corrected by regressions on the other links'. Like a policy, it sees the links
in their order, so under sorting its neighbours are those by rank.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from scipy.ndimage import uniform_filter1d

from baselines.method import Answer, Problem
from baselines.oracle.certified import best_shares
from relay_gym.channels.hops import ModelHops
from relay_gym.common.arrays import Array
from relay_gym.common.streams import Stream, generator
from relay_gym.model.sampling import draw_independent
from relay_gym.model.settings import once_per_scenario
from relay_gym.scenario import Scenario

_LINKS, _BINS = 1_000_000, 24
# Up to this many subchannels, each is also regressed on all others, in at most so many blocks.
_MOST_DENSE, _BLOCKS = 512, 32


def allocate(problem: Problem) -> Answer:
    means = conditional_mean(problem.scenario)(problem.full_snr)
    return Answer(best_shares(problem.scenario.protocol, means).decision)


@once_per_scenario
def conditional_mean(scenario: Scenario) -> Callable[[Array], Array]:
    """From estimated full-power SNRs `[M, 2, N]` to the means of the true ones."""
    hops, power = scenario.hops, scenario.mean_power
    rho = hops.rayleigh_correlation(scenario.csi_delay) if isinstance(hops, ModelHops) else None
    hidden = scenario.sorts and np.ptp(power, axis=1).any()  # which subchannel is which
    if rho is None or hidden or isinstance(scenario.snr_db, tuple):
        return _Fitted(scenario)
    slope = rho[:, None] ** 2
    return _Line(slope, (1 - slope * (1 - scenario.csi_error)) * power * scenario.budgets)


class _Line:
    def __init__(self, slope: Array, intercept: Array) -> None:
        self._slope, self._intercept = slope, intercept

    def __call__(self, estimate: Array) -> Array:
        return self._slope * estimate + self._intercept


class _Fitted:
    """Rows count relative to their level, since a faded one needs as good a fit as a strong one."""

    def __init__(self, scenario: Scenario) -> None:
        count, n = max(_BINS, _LINKS // scenario.n), scenario.n
        drawn = draw_independent(scenario, generator(Stream.TUNING), count)
        links = scenario.task_model.pair(drawn)
        power = np.maximum(scenario.mean_power * scenario.budget_split, 1e-300)
        power = power.mean(axis=1, keepdims=True) if scenario.sorts else power
        self._unit = power * max((links.true / power).mean(), 1e-300)
        true, seen = links.true / self._unit, links.seen / self._unit
        self._curve = _Curve(true, seen)
        level = self._curve(seen).mean(axis=2, keepdims=True) + 1e-9
        features = self._local(seen)
        weighted, wanted = features / level[..., None], true / level
        by_hop = ((weighted[:, x].reshape(count * n, -1), wanted[:, x].ravel()) for x in (0, 1))
        self._shared = np.stack([_regression(*each) for each in by_hop])
        self._dense = None
        if n <= _MOST_DENSE:
            misses, inputs = (true - self._by_neighbours(features)) / level, _block_sums(seen)
            fits = [_regression(inputs / level[:, hop], misses[:, hop]) for hop in (0, 1)]
            self._dense = np.stack(fits)

    def __call__(self, estimate: Array) -> Array:
        seen = estimate / self._unit
        features = self._local(seen)
        means = self._by_neighbours(features)
        if self._dense is not None:
            means += (_block_sums(seen) @ self._dense).swapaxes(0, 1)
        # A regression can overshoot zero, and that would kill the link.
        return np.maximum(means, 1e-3 * features[..., 0]) * self._unit

    def _local(self, seen: Array) -> Array:
        """`[M, 2, N, features]`: the curve, and means over ever wider windows around the link."""
        n, own = seen.shape[-1], self._curve(seen)
        widths = [3**power for power in range(math.ceil(math.log(2 * n, 3)) + 1)]
        features = [own, np.ones(seen.shape)]
        for width in widths:
            window = functools.partial(uniform_filter1d, size=width, mode="constant")
            power, amplitude, inside = window(seen), window(np.sqrt(seen)), window(np.ones(n))
            features += [power / inside, (amplitude / inside) ** 2][: 1 + (width > 1)]
        return np.stack(features, axis=-1)

    def _by_neighbours(self, features: Array) -> Array:
        return np.einsum("mhnf,hf->mhn", features, self._shared)


def _block_sums(seen: Array) -> Array:
    starts = np.arange(0, seen.shape[-1], math.ceil(seen.shape[-1] / _BLOCKS))
    blocks = np.add.reduceat(seen, starts, axis=-1)
    return np.column_stack([blocks.reshape(len(seen), -1), np.ones(len(seen))])


def _regression(inputs: Array, wanted: Array) -> Array:
    return np.linalg.lstsq(inputs.T @ inputs, inputs.T @ wanted, rcond=1e-12)[0]


class _Curve:
    """Each hop's true means over equally full bins of its estimates, which are `[M, 2, N]`."""

    def __init__(self, true: Array, estimate: Array) -> None:
        self._curves = []
        for pairs in np.stack([estimate, true]).transpose(2, 0, 1, 3).reshape(2, 2, -1):
            bins = np.array_split(pairs[:, pairs[0].argsort()], _BINS, axis=1)
            seen, means = np.transpose([each.mean(axis=1) for each in bins])
            # Past the last bin, the curve goes on at the slope of the upper half.
            rise, run = means[-1] - means[_BINS // 2], seen[-1] - seen[_BINS // 2]
            self._curves.append((seen, means, max(rise / run, 0.0) if run else 0.0))

    def __call__(self, estimate: Array) -> Array:
        hops = [
            np.interp(hop, seen, means) + slope * np.maximum(hop - seen[-1], 0)
            for hop, (seen, means, slope) in zip(estimate.swapaxes(0, 1), self._curves, strict=True)
        ]
        return np.stack(hops, axis=1)
