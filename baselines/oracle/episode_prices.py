"""Lowers a battery episode's bound, by Newton's method along a falling barrier weight.

Any prices give a true bound, so this decides speed and tightness, never correctness.
"""

import math

import numpy as np

from baselines.oracle.episode_dual import Episode, Response, evaluate
from relay_gym.common.arrays import Array
from relay_gym.common.compiling import entry_point, kernel

_STEPS_PER_WEIGHT = 25
_WEIGHT_FALL = 5.0
_TRIALS = 20


@entry_point
def lower_bound(
    episode: Episode, prices: Array, out: Response, first: float, last: float, enough: float
) -> float:
    """The lowest bound met. `prices` and `out` are left at the last point.

    The barrier weight falls from `first` to `last`, in units of a step's share of the bound.
    The search ends early at a bound of `enough`.
    """
    steps = len(prices)
    change, trial, pivots = np.empty((steps, 2)), np.empty((steps, 2)), np.empty((steps, 3))
    bound, weight = evaluate(episode, prices, 1.0, out)[0], first
    while bound > enough:
        mu = weight * bound / steps
        value = evaluate(episode, prices, mu, out)[1]
        for _ in range(_STEPS_PER_WEIGHT):
            fall = _newton_step(out, pivots, change)
            if not (fall > 0.02 * mu * steps and bound > enough):
                break
            length, short, long = 1.0 / max(1.0, -change.min() / 0.8, change.max() / 4.0), 0.0, 0.0
            for _ in range(_TRIALS):
                trial[:] = prices * (1.0 + length * change)
                found, smooth = evaluate(episode, trial, mu, out)
                bound = found if found < bound else bound
                # A step past a kink is bisected until it ends on it, where the next can see it.
                slope = (out.gradient * change / (1.0 + length * change)).sum()
                if not (smooth < value and slope < 0.5 * fall):
                    long = length
                elif long > 0.0 and slope < -0.7 * fall:
                    short = length
                else:
                    break
                length = short + (0.5 if short > 0.0 else 0.3) * (long - short)
            if not smooth < value:
                evaluate(episode, prices, mu, out)
                break
            prices[:], value = trial, smooth
        if weight <= last:
            break
        weight = max(weight / _WEIGHT_FALL, last)
    return bound


@kernel
def _newton_step(at: Response, pivots: Array, change: Array) -> float:
    """Solve the block-tridiagonal system. Returns the slope's fall along the whole step."""
    steps = len(change)
    for t in range(steps):
        h11, h12, h22 = at.block[t, 0], at.block[t, 1], at.block[t, 2]
        y1, y2 = -at.gradient[t, 0], -at.gradient[t, 1]
        if t > 0:
            c1, c2 = at.chain[t, 0], at.chain[t, 1]
            h11 -= c1 * pivots[t - 1, 0] * c1
            h12 -= c1 * pivots[t - 1, 1] * c2
            h22 -= c2 * pivots[t - 1, 2] * c2
            y1, y2 = y1 - c1 * change[t - 1, 0], y2 - c2 * change[t - 1, 1]
        # The block's inverse, by its correlation, which cannot overflow.
        norm = math.sqrt(h11) * math.sqrt(h22)
        spare = max(1.0 - (h12 / norm) ** 2, 1e-14)
        i11, i12, i22 = 1.0 / (h11 * spare), -h12 / norm / (norm * spare), 1.0 / (h22 * spare)
        pivots[t, 0], pivots[t, 1], pivots[t, 2] = i11, i12, i22
        change[t, 0], change[t, 1] = i11 * y1 + i12 * y2, i12 * y1 + i22 * y2
    fall = 0.0
    for t in range(steps - 1, -1, -1):
        if t + 1 < steps:
            y1, y2 = at.chain[t + 1, 0] * change[t + 1, 0], at.chain[t + 1, 1] * change[t + 1, 1]
            change[t, 0] -= pivots[t, 0] * y1 + pivots[t, 1] * y2
            change[t, 1] -= pivots[t, 1] * y1 + pivots[t, 2] * y2
        fall -= change[t, 0] * at.gradient[t, 0] + change[t, 1] * at.gradient[t, 1]
    return fall
