"""The time to a result, against earlier releases, which are taken from the git history."""

import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import Figure, seconds, time_ratio
from relay_bench import Results

_ROOT = Path(__file__).parents[1]
_RELEASES = {"1.0": "e7d9bde", "1.2": "4c82412"}
_COMMAND = "from relay_bench.cli import main\nif __name__ == '__main__': raise SystemExit(main())"
# With the quickest policies, where the scorer's own time shows most.
_SCORING = """
import numpy, time, relay_bench, relay_gym
def policy(observation):
    return numpy.tanh(observation)
policy.batched = {batched}
def score(count):
    relay_bench.evaluate(["equal", "random", policy], realizations=count)
    relay_bench.evaluate(None, relay_gym.Scenario(csi="local", relaying="asf"), realizations=count)
score(9)
began = time.perf_counter()
score(50_000)
print(time.perf_counter() - began)
"""


def command(tree: Path, scratch: Path, *arguments: str) -> Path:
    """Runs `relay-gym` as that source tree has it, and returns the output folder."""
    out = Path(tempfile.mkdtemp(dir=scratch))
    subprocess.run(
        [sys.executable, "-c", _COMMAND, *arguments, "--out", out],
        cwd=scratch,
        env=os.environ | {"PYTHONPATH": str(tree)},
        check=True,
        capture_output=True,
    )
    return out


def _scoring(tree: Path, scratch: Path, batched: bool) -> float:
    call = [sys.executable, "-c", _SCORING.format(batched=batched)]
    environment = os.environ | {"PYTHONPATH": str(tree)}
    return float(subprocess.check_output(call, cwd=scratch, env=environment))


def _scoring_ratio(first: Path, scratch: Path, batched: bool) -> float:
    rounds = [[_scoring(tree, scratch, batched) for tree in (_ROOT, first)] for _ in range(5)]
    return statistics.median(ours / theirs for ours, theirs in rounds)


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        scratch, first = Path(name), Path(name, "1.0")
        for version, commit in _RELEASES.items():
            archive = subprocess.run(["git", "archive", commit], cwd=_ROOT, capture_output=True)
            if archive.returncode:
                print(f"  skipped: this needs a clone that has the commit {commit}")
                return
            with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
                files.extractall(scratch / version, filter="data")
        # The first call of each also compiles, and is not timed.
        ratio = time_ratio(
            lambda: command(first, scratch, "benchmark"),
            lambda: command(_ROOT, scratch, "benchmark"),
            3,
        )
        yield Figure("relay-gym benchmark: times sooner than version 1.0", ratio, least=2)
        yield Figure("seconds for it", seconds(lambda: command(_ROOT, scratch, "benchmark")))
        flags = ("--env", "RelayAFBattery-v0")
        took = seconds(lambda: command(_ROOT, scratch, "benchmark", *flags))
        yield Figure("seconds for it with --env RelayAFBattery-v0", took, most=120)
        ratio = _scoring_ratio(first, scratch, batched=True)
        yield Figure("scoring one-step tasks: time over version 1.0's", ratio, most=1.1)
        # No target: 1.0 guessed that a function takes batches, which gave some a wrong score.
        ratio = _scoring_ratio(first, scratch, batched=False)
        yield Figure("the same if the function is now called row by row", ratio)
        ratio = time_ratio(
            lambda: command(_ROOT, scratch, "train"),
            lambda: command(scratch / "1.2", scratch, "train"),
            3,
        )
        yield Figure("train.py: time over version 1.2's", ratio, most=1.5)
        before, times, shares = seconds(lambda: command(first, scratch, "train")), [], []
        for seed in range(5):
            began = time.perf_counter()
            folder = command(_ROOT, scratch, "train", "--seed", str(seed))
            times.append(time.perf_counter() - began)
            shares.append(100 * (Results.load(folder).rows[1].share or 0))
    yield Figure(
        "train.py: times sooner than version 1.0", before / statistics.median(times), least=2.5
    )
    yield Figure("seconds for it", statistics.median(times))
    yield Figure("its lowest share of optimal over 5 seeds", min(shares), least=99.7)
