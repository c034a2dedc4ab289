"""How long the pretrained agent takes to decide, against the certified optimum."""

import contextlib
import math
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium

import agents
import baselines
from benchmarks.measuring import Figure, seconds, time_ratio
from relay_gym.tasks.table import all_ids


def stand_in(name: str) -> str:
    """Where `optimal` cannot act as a policy, Case I's or III's gives a scale, and no target."""
    return name.replace("Battery", "").replace("Source", "")


def predictions(name: str, n: int, count: int | None) -> list[Callable[[], object]]:
    """The agent's and the oracle's, on one observation or a batch of `count`."""
    keywords: dict[str, Any] = {"n_subchannels": n, "snr_db": 20 + 10 * math.log10(n / 20)}
    own, plain = (
        gymnasium.make_vec(each, count or 1, **keywords) for each in (name, stand_in(name))
    )
    agent, oracle = agents.pretrained(own), baselines.as_policy("optimal", plain)
    seen, its = (env.reset(seed=0)[0][slice(None) if count else 0] for env in (own, plain))
    return [lambda: agent.predict(seen), lambda: oracle.predict(its)]


@contextlib.contextmanager
def busy_processes(count: int) -> Iterator[None]:
    spin = "import time\nend = time.time() + 120\nwhile time.time() < end: pass"
    processes = [subprocess.Popen([sys.executable, "-c", spin]) for _ in range(count)]
    try:
        yield
    finally:
        for process in processes:
            process.kill()
            process.wait()


def run() -> Iterator[Figure]:
    warnings.filterwarnings("ignore", "pretrained: this is outside")  # N = 3,300 is
    for name in all_ids():
        agent, oracle = predictions(name, 20, None)
        # A network's agent has no NumPy twin: it would be a second copy of every layer.
        target = 1 if stand_in(name) == name and "Network" not in name else math.inf
        yield Figure(
            f"{name}: one predict over optimal's",
            time_ratio(agent, oracle, 21, 50),
            most=2 * target,
        )
        yield Figure(f"{name}: microseconds for it", seconds(agent, 1000) * 1e3)
        with busy_processes(4):
            yield Figure(
                f"{name}: the same beside four busy processes",
                time_ratio(agent, oracle, 7, 300),
                most=6 * target,
            )
        for n, count in ((20, 4000), (3300, 24)):
            agent, oracle = predictions(name, n, count)
            yield Figure(f"{name}: a batch at N = {n:,} over optimal's", time_ratio(agent, oracle))
