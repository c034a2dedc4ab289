"""How a claim is judged: by where each finding's 95% interval lies."""

import math
from collections.abc import Callable
from typing import NamedTuple, cast

from relay_bench.scoring.intervals import bootstrap
from relay_gym.common.arrays import Array


class Finding(NamedTuple):
    """A measured figure, and the range that the claim needs it in."""

    what: str
    value: float
    low: float
    high: float
    least: float
    most: float
    style: str

    @property
    def outcome(self) -> str:
        if (self.least, self.most) == (-math.inf, math.inf):
            return ""  # given for context
        if self.least <= self.low and self.high <= self.most:
            return "yes"
        return "no" if self.high < self.least or self.low > self.most else "unclear"


class Claim(NamedTuple):
    text: str
    findings: list[Finding]

    @property
    def verdict(self) -> str:
        outcomes = {finding.outcome for finding in self.findings} - {""}
        if "no" in outcomes:
            return "partly holds" if "yes" in outcomes else "fails"
        return "holds" if outcomes == {"yes"} else "inconclusive"


def measure(
    what: str,
    statistic: Callable[..., float],
    *samples: Array,
    least: float = -math.inf,
    most: float = math.inf,
    style: str = ".1%",
) -> Finding:
    """`statistic` of the `samples`' means over their last axis, with a paired bootstrap."""

    def of_means(rows: Array) -> float:
        return statistic(*(each[..., rows].mean(axis=-1) for each in samples))

    value, low, high = cast(tuple[float, ...], bootstrap(of_means, samples[0].shape[-1]))
    return Finding(what, value, low, high, least, most, style)
