"""Lowers a region's bound, by Newton's method along a falling softness.

Any prices give a true bound, so this decides speed and tightness, never correctness.
"""

import math

import numpy as np

from baselines.network.dual import Region, Response, evaluate
from relay_gym.common.arrays import Array
from relay_gym.common.compiling import entry_point, kernel

_STEPS, _TRIALS = 30, 60
_FALL = 4.0


@entry_point
def lower_bound(
    region: Region,
    prices: Array,
    out: Response,
    softness: float,
    enough: float,
    precision: float,
    rough: bool,
) -> tuple[float, float]:
    """The lowest bound met, and the last softness. `prices` and `out` are left at the last point.

    It ends at a bound of `enough`, or within `precision` of the least bound. A `rough` one, which
    serves to branch on, also ends once the least is plainly above `enough`.
    """
    change, trial, bound = np.empty(len(prices)), np.empty(len(prices)), math.inf
    for _ in range(_STEPS):
        found, value, slack = evaluate(region, prices, softness, out)
        bound = found if found < bound else bound
        for _ in range(_STEPS):
            fall = _newton_step(out, change)
            # An allocation is read off the last point, so there the budgets must balance closely.
            last = not rough and slack <= precision * bound < 0.01 * bound
            unbalanced = last and _imbalance(out) > precision * bound
            if not ((unbalanced or fall > (1e-5 if last else 0.3) * softness) and bound > enough):
                break
            length, short, long = 1.0 / max(1.0, -change.min() / 0.8, change.max() / 3.0), 0.0, 0.0
            for left in range(_TRIALS, 0, -1):
                for node in range(len(prices)):
                    trial[node] = prices[node] * (1.0 + length * change[node])
                found, smooth, slack = evaluate(region, trial, softness, out)
                bound, slope = found if found < bound else bound, 0.0
                for node in range(len(prices)):
                    slope += out.gradient[node] * change[node] / (1.0 + length * change[node])
                # A step past a kink is bisected until it ends on it, where the next can see it.
                if not (smooth < value and slope < 0.8 * fall):
                    long = length
                elif long > 0.0 and slope < -0.9 * fall:
                    short = length
                else:
                    break
                # The last trial is the longest step that was known to fall.
                length = short + (0.5 * (left > 2) if short > 0.0 else 0.35) * (long - short)
            if not smooth < value:
                evaluate(region, prices, softness, out)
                break
            prices[:], value = trial, smooth
        hopeless = rough and slack < bound - enough
        if not (bound > enough and slack > precision * bound) or hopeless:
            break
        softness /= _FALL
    return bound, softness


@kernel
def _imbalance(at: Response) -> float:
    """What the budgets' shortfalls and excesses are worth at their prices."""
    worth = 0.0
    for each in at.gradient:
        worth += abs(each)
    return worth


@kernel
def _newton_step(at: Response, change: Array) -> float:
    """By an LDL factorisation in place. Returns the slope's fall along the whole step."""
    matrix, fall = at.hessian, 0.0
    for row in range(len(change)):
        change[row], least = -at.gradient[row], 1e-13 * matrix[row, row]
        for column in range(row + 1):
            for k in range(column):
                matrix[row, column] -= matrix[row, k] * matrix[column, k] * matrix[k, k]
            if column < row:
                matrix[row, column] /= matrix[column, column]
                change[row] -= matrix[row, column] * change[column]
        matrix[row, row] = max(matrix[row, row], least)
    for row in range(len(change) - 1, -1, -1):
        change[row] /= matrix[row, row]
        for later in range(row + 1, len(change)):
            change[row] -= matrix[later, row] * change[later]
        fall -= change[row] * at.gradient[row]
    return fall
