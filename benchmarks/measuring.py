"""What the benchmarks share."""

import math
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relay_gym import Rayleigh
from relay_gym.common.arrays import Array


class Figure(NamedTuple):
    what: str
    value: float
    least: float = -math.inf
    most: float = math.inf

    @property
    def met(self) -> bool:
        return self.least <= self.value <= self.most

    def __str__(self) -> str:
        limits = (("at least", self.least), ("at most", self.most))
        target = ", ".join(f"{word} {limit:g}" for word, limit in limits if math.isfinite(limit))
        return f"{self.what:<74}{self.value:>10.4g}  {target}{'' if self.met else '  MISSED'}"


def seconds(work: Callable[[], object], calls: int = 1) -> float:
    began = time.perf_counter()
    for _ in range(calls):
        work()
    return time.perf_counter() - began


def time_ratio(
    top: Callable[[], object], bottom: Callable[[], object], rounds: int = 7, calls: int = 1
) -> float:
    """The median over alternating rounds, which cancels a machine's drifting speed."""
    top(), bottom()
    return statistics.median(seconds(top, calls) / seconds(bottom, calls) for _ in range(rounds))


def rayleigh(count: int, n: int) -> Array:
    """`g` and `h` as real amplitudes."""
    return np.abs(Rayleigh().sample(np.random.default_rng(0), (2, count, n)))


def in_new_process(code: str, **environment: str) -> str:
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, env=os.environ | environment, check=True, stdout=subprocess.PIPE, text=True
    ).stdout
