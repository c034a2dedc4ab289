"""How far each ceiling is above the best policy that needs no training, on default realizations."""

import math
import time
from collections.abc import Iterator
from typing import Any

from benchmarks.measuring import Figure
from relay_bench import evaluate
from relay_gym import Scenario

SLOW = "tdl-a:delay_spread=30e-9,doppler_hz=30"
_OTHER_BATTERIES: list[dict[str, Any]] = [
    {"battery": 2},
    {"battery": 32},
    {"harvest": "exponential"},
    {"harvest": "constant"},
    {"harvest": "none"},
    {"relaying": "df"},
    {"relaying": "dsf"},
    {"relaying": "df", "channel": SLOW},
]


def _room(scenario: Scenario, rival: str, most: float = math.inf) -> Iterator[Figure]:
    began = time.perf_counter()
    scores = evaluate([rival, "pretrained"], scenario, ceiling=True).scores[0]
    best = max(scores.rows[1:], key=lambda row: row.share or 0)
    assert scores.ceiling
    ceiling = 100 * (scores.ceiling.share or 0)
    yield Figure(f"{scores.scenario}: ceiling", ceiling)
    yield Figure(f"  points above {best.policy}", ceiling - 100 * (best.share or 0), most=most)
    yield Figure("  seconds, with the scoring", time.perf_counter() - began, most=180)


def _battery(most: float = math.inf, **keywords: Any) -> Iterator[Figure]:
    rival = "markov-dp" if "channel" in keywords else "dynamic-programming"
    return _room(Scenario(task="battery", **keywords), rival, most)


def ceilings() -> Iterator[Figure]:
    for relaying in ("af", "asf"):
        yield from _battery(0.6, relaying=relaying)
        yield from _battery(1.0, relaying=relaying, snr_db=10)
        yield from _battery(2.5, relaying=relaying, channel=SLOW)
    yield from _room(Scenario(task="source"), "paper-waterfilling")


def other_ceilings() -> Iterator[Figure]:
    for keywords in _OTHER_BATTERIES:
        yield from _battery(**keywords)
