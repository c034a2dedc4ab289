import gc
import os
import random
import sys

import gymnasium
import pytest
import torch
from hypothesis import settings
from stable_baselines3.common.utils import set_random_seed

from relay_bench.cli import main
from relay_gym.tasks.table import TASKS, ids_of

os.environ["MPLBACKEND"] = "Agg"
# Tests run side by side, so more threads would only wait for each other.
os.environ["OMP_NUM_THREADS"] = "1"
torch.set_num_threads(1)
settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=40)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # or every full collection would walk the libraries' objects


@pytest.fixture(autouse=True)
def repeatable(monkeypatch):
    """What a test leaves unseeded is the same in every run, whichever tests came before."""
    monkeypatch.setattr("numpy.random.bit_generator.randbits", random.Random(0).getrandbits)
    set_random_seed(0)


@pytest.fixture(autouse=True)
def forgetting_tasks():
    before = set(TASKS)
    yield
    for task in set(TASKS) - before:
        for name in ids_of(TASKS.pop(task)):
            del gymnasium.registry[name]


@pytest.fixture
def rough_rules(monkeypatch):
    """Tunes the rules on next to nothing, for tests that ignore their scores."""
    for name in ("tuning._LINKS", "network.local_best._LINKS", "battery.markov._LINKS"):
        monkeypatch.setattr(f"baselines.{name}", 1)
    monkeypatch.setattr("baselines.battery.grid._CHANNELS", 2)
    monkeypatch.setattr("baselines.battery.markov._CLASSES", 2)


@pytest.fixture
def cells_here(monkeypatch):
    """A sweep's cells run in this process, which saves each worker's imports."""

    def in_turn(function, jobs, workers):
        for key, job in jobs.items():
            try:
                yield key, function(job)
            except Exception as error:
                yield key, error

    monkeypatch.setattr("relay_bench.sweep.cells.in_processes", in_turn)
    monkeypatch.setattr("relay_bench.paper.curves.in_processes", in_turn)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys, request):
    """Runs `relay-gym ...` in an empty folder, and returns its exit code, output and errors.

    Its figures are built, but rendering them takes seconds, so that needs the mark `draws`.
    """
    if not request.node.get_closest_marker("draws"):
        monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)

    def run(*arguments):
        try:
            code = main([str(each) for each in arguments])
        except SystemExit as exit:
            code = exit.code
        return (code, *capsys.readouterr())

    yield run
    # A real command has a process of its own, so the next test must not find this one's modules.
    for name, module in list(sys.modules.items()):
        if str(getattr(module, "__dict__", {}).get("__file__")).startswith(f"{tmp_path}{os.sep}"):
            del sys.modules[name]
