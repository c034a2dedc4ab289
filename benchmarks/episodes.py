"""The battery oracle's gap and speed."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import baselines
from benchmarks.measuring import Figure, rayleigh, time_ratio
from relay_bench import evaluate
from relay_gym import Scenario

_EPISODES = 40


def solving(steps: int, count: int, **keywords: Any) -> Callable[[], object]:
    g, h = rayleigh(count * steps, 20)
    scenario = Scenario(**keywords)
    if scenario.task_model.stateful:
        g, h = np.reshape([g, h], (2, count, steps, 20))
    return lambda: baselines.solve("optimal", scenario, g, h, threads=1)


def run() -> Iterator[Figure]:
    slow = "tdl-a:delay_spread=30e-9,doppler_hz=30"
    places = [(f"Rayleigh, {each} dB", "rayleigh", each, 0.3) for each in (10, 20, 30)]
    places += [("slow TDL-A, 20 dB", slow, 20, 1), ("Rayleigh, 0 dB", "rayleigh", 0, np.inf)]
    for label, channel, snr_db, most in places:
        scenario = Scenario(task="battery", channel=channel, snr_db=snr_db)
        gap = evaluate([], scenario).scores[0].mean_gap or 0
        yield Figure(f"battery, {label}: mean gap in percent", 100 * gap, most=most)
    gap = evaluate([], Scenario(task="battery", relaying="df")).scores[0].mean_gap or 0
    yield Figure("battery, DF: mean gap in percent", 100 * gap, most=0.3)
    decoding = solving(64, _EPISODES, task="battery", relaying="df")
    ratio = time_ratio(decoding, solving(64, _EPISODES, relaying="df"))
    yield Figure("battery, DF: an episode over T one-step solves", ratio, most=50)
    episodes = solving(64, _EPISODES, task="battery")
    ratio = time_ratio(episodes, solving(64, _EPISODES))
    yield Figure("battery: an episode over T one-step solves", ratio, most=50)
    ratio = time_ratio(solving(640, _EPISODES // 10, task="battery", episode_length=640), episodes)
    yield Figure("battery: ten times the steps", 10 * ratio, most=30)
