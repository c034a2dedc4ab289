"""How long a user waits before anything happens."""

import statistics
import tempfile
from collections.abc import Iterator
from functools import partial

from benchmarks.measuring import Figure, in_new_process, seconds, time_ratio

_IMPORT = """
import time, gymnasium
began = time.perf_counter()
import relay_gym
print(time.perf_counter() - began)
"""
_HELP = "from relay_bench.cli import main; main(['--help'])"


def run() -> Iterator[Figure]:
    # An installed package has its bytecode, which a checkout lacks under PYTHONDONTWRITEBYTECODE.
    with tempfile.TemporaryDirectory() as cache:
        python = partial(in_new_process, PYTHONPYCACHEPREFIX=cache, PYTHONDONTWRITEBYTECODE="")
        show_help = partial(python, _HELP)
        show_help()
        added = statistics.median(float(python(_IMPORT)) for _ in range(7))
        yield Figure("seconds that import relay_gym adds to import gymnasium", added, most=0.1)
        took = statistics.median(seconds(show_help) for _ in range(7))
        yield Figure("seconds for relay-gym --help", took, most=0.5)
        ratio = time_ratio(show_help, partial(python, "import gymnasium"))
        yield Figure("relay-gym --help over import gymnasium", ratio)
