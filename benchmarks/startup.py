"""How long a user waits before anything happens."""

import statistics
from collections.abc import Iterator

from benchmarks.measuring import Figure, in_new_process, seconds, time_ratio

_IMPORT = """
import time, gymnasium
began = time.perf_counter()
import relay_gym
print(time.perf_counter() - began)
"""


def show_help() -> None:
    in_new_process("from relay_bench.cli import main; main(['--help'])")


def run() -> Iterator[Figure]:
    added = statistics.median(float(in_new_process(_IMPORT)) for _ in range(7))
    yield Figure("seconds that import relay_gym adds to import gymnasium", added, most=0.1)
    yield Figure(
        "seconds for relay-gym --help",
        statistics.median(seconds(show_help) for _ in range(7)),
        most=0.5,
    )
    yield Figure(
        "relay-gym --help over import gymnasium",
        time_ratio(show_help, lambda: in_new_process("import gymnasium")),
    )
