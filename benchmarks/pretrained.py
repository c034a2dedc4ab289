"""The pretrained agents, in percent, over a grid of 96 scenarios for each task."""

import itertools
import math
import statistics
from collections.abc import Iterator
from typing import Any

from benchmarks.measuring import Figure
from relay_bench import evaluate
from relay_gym import Scenario
from relay_gym.model.relayings import PAPER_RELAYINGS

_RULES = ["paper-equal", "paper-waterfilling"]


def grid(**keywords: Any) -> list[Scenario]:
    axes = itertools.product(PAPER_RELAYINGS, (4, 20, 64, 256), (-10, 0, 10, 20), (0.5, 1, 2))
    return [
        Scenario(
            relaying=relaying,
            n_subchannels=n,
            snr_db=each + 10 * math.log10(n),
            tau=tau,
            **keywords,
        )
        for relaying, n, each, tau in axes
    ]


def run() -> Iterator[Figure]:
    for csi, mean, worst in (("global", 99.5, 98), ("local", 99, -math.inf)):
        rows = evaluate("pretrained", grid(csi=csi), realizations=1000).rows
        shares = [100 * (row.share or 0) for row in rows if row.policy == "pretrained"]
        yield Figure(f"{csi} CSI: mean share of optimal", statistics.mean(shares), least=mean)
        yield Figure(f"{csi} CSI: worst scenario", min(shares), least=worst)
    gains: dict[str, list[float]] = {relaying: [] for relaying in PAPER_RELAYINGS}
    for scenario in grid(task="source"):
        results = evaluate(["pretrained", *_RULES], scenario, realizations=80_000 // scenario.n)
        _, ours, *rules = (row.mean_rate or 0 for row in results.rows)
        gains[scenario.relaying].append(100 * (ours / max(rules) - 1))
    for relaying, each in gains.items():
        what = f"source, {relaying.upper()}: gain over the paper's better rule"
        yield Figure(f"{what}, mean", statistics.mean(each))
        yield Figure(f"{what}, worst scenario", min(each), least=-1)
