"""The pretrained agents, in percent, over a grid of 96 scenarios for each task."""

import itertools
import math
import statistics
from collections.abc import Iterator
from typing import Any

from benchmarks.measuring import Figure
from relay_bench import evaluate
from relay_gym import Scenario
from relay_gym.model.harvest import MODELS as HARVESTS
from relay_gym.model.relayings import PAPER_RELAYINGS

_RULES = ["paper-equal", "paper-waterfilling"]
_ON_BATTERIES = {"pretrained": -3, "dynamic-programming": -0.5}


def grid(relayings: tuple[str, ...] = PAPER_RELAYINGS, **keywords: Any) -> list[Scenario]:
    axes = itertools.product(relayings, (4, 20, 64, 256), (-10, 0, 10, 20), (0.5, 1, 2))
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
    for what, scenarios, mean, worst in (
        ("global CSI", grid(), 99.5, 98),
        ("local CSI", grid(csi="local"), 99, -math.inf),
        ("decoding", grid(("df", "dsf")), 99.5, 98),
    ):
        rows = evaluate("pretrained", scenarios, realizations=1000).rows
        shares = [100 * (row.share or 0) for row in rows if row.policy == "pretrained"]
        yield Figure(f"{what}: mean share of optimal", statistics.mean(shares), least=mean)
        yield Figure(f"{what}: worst scenario", min(shares), least=worst)
    gains: dict[str, list[float]] = {relaying: [] for relaying in PAPER_RELAYINGS}
    for scenario in grid(task="source"):
        results = evaluate(["pretrained", *_RULES], scenario, realizations=80_000 // scenario.n)
        _, ours, *rules = (row.mean_rate or 0 for row in results.rows)
        gains[scenario.relaying].append(100 * (ours / max(rules) - 1))
    for relaying, each in gains.items():
        what = f"source, {relaying.upper()}: gain over the paper's better rule"
        yield Figure(f"{what}, mean", statistics.mean(each))
        yield Figure(f"{what}, worst scenario", min(each), least=-1)


def wide_batteries() -> Iterator[Figure]:
    """The pretrained agent and dynamic programming against fixed-fraction, off the defaults."""
    for relaying in ("af", "df"):
        leads = []
        for harvest, capacity, steps in itertools.product(HARVESTS, (1, 8, 1000), (8, 64, 512)):
            keywords = {"harvest": harvest, "battery": capacity, "episode_length": steps}
            scenario = Scenario(task="battery", relaying=relaying, **keywords)  # type: ignore[arg-type]
            rows = evaluate([*_ON_BATTERIES, "fixed-fraction"], scenario, realizations=2048).rows
            *ours, rule = (100 * (row.share or 0) for row in rows[1:])
            leads.append([each - rule for each in ours])
        for (name, least), each in zip(
            _ON_BATTERIES.items(), zip(*leads, strict=True), strict=True
        ):
            yield Figure(f"{relaying.upper()}: {name}'s least lead, in points", min(each), least)
