"""The pretrained agents' share of the optimum, in percent, over a grid of 96 scenarios each."""

import itertools
import math
import statistics
from collections.abc import Iterator
from typing import Any

from benchmarks.measuring import Figure
from relay_bench import evaluate
from relay_gym import Scenario


def run() -> Iterator[Figure]:
    csi: Any
    axes: Any = (("af", "asf"), (4, 20, 64, 256), (-10, 0, 10, 20), (0.5, 1, 2))
    for csi, mean, worst in (("global", 99.5, 98), ("local", 99, -math.inf)):
        scenarios = [
            Scenario(
                relaying=relaying,
                csi=csi,
                n_subchannels=n,
                snr_db=each + 10 * math.log10(n),
                tau=tau,
            )
            for relaying, n, each, tau in itertools.product(*axes)
        ]
        rows = evaluate("pretrained", scenarios, realizations=1000).rows
        shares = [100 * (row.share or 0) for row in rows if row.policy == "pretrained"]
        yield Figure(f"{csi} CSI: mean", statistics.mean(shares), least=mean)
        yield Figure(f"{csi} CSI: worst scenario", min(shares), least=worst)
