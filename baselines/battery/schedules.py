"""From the dual's fractional answer to amounts that the batteries can pay."""

import numpy as np

from relay_gym.common.arrays import Array
from relay_gym.common.compiling import entry_point, for_kernels
from relay_gym.model.harvest import next_level

_SURELY_ON = 0.97
_next_level = for_kernels(next_level)


@entry_point
def round_links(on: Array, size: Array, threshold: float) -> Array:
    """Which links `[T, N]` to switch on. What one step's rounding saves, the next may spend."""
    chosen, credit = on >= _SURELY_ON, 0.0
    for t in range(len(on)):
        for i in range(on.shape[1]):
            credit += on[t, i] * size[t, i] * (not chosen[t, i])
        while True:
            next_link = -1
            for i in range(on.shape[1]):
                if on[t, i] > 0.0 and not chosen[t, i]:
                    next_link = i if next_link < 0 or on[t, i] > on[t, next_link] else next_link
            if next_link < 0 or credit < threshold * size[t, next_link]:
                break
            chosen[t, next_link] = True
            credit -= size[t, next_link]
    return chosen


@entry_point
def feasible(wanted: Array, arrivals: Array, capacity: float) -> Array:
    """`wanted` `[T, 2]` cut to the levels, and raised by whatever would be lost."""
    amounts, level = np.empty(wanted.shape), arrivals[0].copy()
    for t in range(len(wanted) - 1):
        for node in range(2):
            amount = wanted[t, node] if wanted[t, node] > 0.0 else 0.0
            overflow = level[node] + arrivals[t + 1, node] - capacity
            amounts[t, node] = min(max(amount, overflow), level[node])
        level = _next_level(level, amounts[t], arrivals[t + 1], capacity)
    amounts[-1] = level
    return amounts
