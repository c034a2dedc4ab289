"""Relays that cannot talk: their ceiling, and the shipped teams against the best rule."""

import itertools
import statistics
import time
from collections.abc import Iterator
from typing import Any

from benchmarks.measuring import Figure
from relay_bench import evaluate
from relay_gym import Scenario

_RULES = ["local-best", "local-best-both", "local-waterfilling"]
_CEILINGS: list[tuple[Any, int, float]] = [("af", 4, 92.5), ("df", 4, 90.5), ("af", 8, 90)]


def run() -> Iterator[Figure]:
    for relaying, relays, most in _CEILINGS:
        began = time.perf_counter()
        scenario = Scenario(task="network", relaying=relaying, n_relays=relays)
        scores = evaluate([], scenario, ceiling=True).scores[0]
        assert scores.team_ceiling
        share = 100 * (scores.team_ceiling.share or 0)
        yield Figure(f"{scores.scenario}: team ceiling", share, most=most)
        yield Figure("  seconds, with the scoring", time.perf_counter() - began, most=120)
    for relaying, _, _ in _CEILINGS[:2]:
        leads = {}
        for relays, snr_db, n, direct_db in itertools.product(
            (2, 8), (5, 18, 30), (8, 64), (None, -10, 0)
        ):
            keywords: Any = {"n_relays": relays, "snr_db": snr_db, "direct_db": direct_db}
            scenario = Scenario(task="network", relaying=relaying, n_subchannels=n, **keywords)
            policies, count = ["pretrained-decentralized", *_RULES], 100_000 // scenario.n_links
            _, ours, *rules = evaluate(policies, scenario, realizations=count).rows
            leads[ours.scenario] = 100 * ((ours.share or 0) - max(x.share or 0 for x in rules))
        mean, worst = statistics.mean(leads.values()), min(leads, key=leads.__getitem__)
        yield Figure(f"{relaying.upper()}: the shipped team's mean lead, in points", mean)
        yield Figure(f"  at worst: {worst}", leads[worst], least=-1)
