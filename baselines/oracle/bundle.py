"""A few planes below the dual function, and the step that they and its curvature suggest."""

import math
from typing import NamedTuple

import numpy as np

from relay_gym.common.arrays import Array
from relay_gym.common.compiling import kernel

# Three planes can meet at a point of the price plane; the others hold the centre and the trial.
PLANES = 5


class Bundle(NamedTuple):
    """Best responses. A plane's height is `rate + prices . slack`."""

    rho: Array  # [PLANES, N]
    rate: Array
    slack: Array  # [PLANES, 2]: each budget less what is spent of it
    skew: Array
    weight: Array  # each plane's part in the last step
    scaled: Array  # [PLANES, 3] scratch


def new_bundle(n: int) -> Bundle:
    rate, skew, weight = np.empty((3, PLANES))
    rho, slack, scaled = (np.empty((PLANES, width)) for width in (n, 2, 3))
    return Bundle(rho, rate, slack, skew, weight, scaled)


@kernel
def best_step(
    bundle: Bundle, used: int, source: float, relay: float, bound: float, metric: tuple[float, ...]
) -> tuple[float, float, float]:
    """The model's best relative change of each price, and the fall that it predicts.

    In coordinates where the metric is the identity, the planes' weights maximise
    `sum(weight * height) - |sum(weight * slope)|^2 / 2`. At most three are positive, so try all.
    """
    h11, h12, h22 = metric
    l11 = math.sqrt(h11)
    l21 = h12 / l11
    l22 = math.sqrt(max(h22 - l21 * l21, 1e-14 * h22))
    planes = bundle.scaled
    for j in range(used):
        g1, g2 = source * bundle.slack[j, 0], relay * bundle.slack[j, 1]
        planes[j, 0] = bundle.rate[j] + g1 + g2 - bound
        planes[j, 1] = g1 / l11
        planes[j, 2] = (g2 - l21 * g1 / l11) / l22

    top, x, y = -math.inf, 0.0, 0.0
    chosen, weights = (0, 0, 0), (0.0, 0.0)
    for i in range(used):
        for j in range(i + 1):
            for k in range(j + 1):
                if k == j and j != i:
                    continue  # the same pair as (i, i, j)
                wj, wk = _face_weights(planes, i, j, k)
                if not (wj >= 0.0 and wk >= 0.0 and wj + wk <= 1.0):
                    continue
                wi = 1.0 - wj - wk
                gx = wi * planes[i, 1] + wj * planes[j, 1] + wk * planes[k, 1]
                gy = wi * planes[i, 2] + wj * planes[j, 2] + wk * planes[k, 2]
                value = wi * planes[i, 0] + wj * planes[j, 0] + wk * planes[k, 0]
                value -= 0.5 * (gx * gx + gy * gy)
                if value > top:
                    top, x, y, chosen, weights = value, gx, gy, (i, j, k), (wj, wk)
    for j in range(used):
        bundle.weight[j] = 0.0
    bundle.weight[chosen[0]] += 1.0 - weights[0] - weights[1]
    bundle.weight[chosen[1]] += weights[0]
    bundle.weight[chosen[2]] += weights[1]
    z2 = -y / l22
    return (-x - l21 * z2) / l11, z2, -top


@kernel
def _face_weights(planes: Array, i: int, j: int, k: int) -> tuple[float, float]:
    """The weights of planes j and k at which they are level with plane i after the step."""
    if k == i:
        return 0.0, 0.0
    ci, xi, yi = planes[i, 0], planes[i, 1], planes[i, 2]
    ck, xk, yk = planes[k, 0] - ci, planes[k, 1] - xi, planes[k, 2] - yi
    if j == i:
        return 0.0, (ck - xk * xi - yk * yi) / (xk * xk + yk * yk)
    cj, xj, yj = planes[j, 0] - ci, planes[j, 1] - xi, planes[j, 2] - yi
    inverse = 1.0 / (xj * yk - xk * yj)
    x, y = (cj * yk - ck * yj) * inverse - xi, (ck * xj - cj * xk) * inverse - yi
    return (x * yk - y * xk) * inverse, (y * xj - x * yj) * inverse
