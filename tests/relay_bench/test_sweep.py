import contextlib
import json
import os
import subprocess
import sys
import threading
from pathlib import Path

import distributed
import numpy as np
import pytest

from relay_bench.processes import in_processes
from tests.helpers import rayleigh, wait_until

GRID = """
channel = "trace.npz"
algo = ["ppo", "direct"]
seed = [0, 1]
timesteps = 6000
"""


def summary(folder):
    return json.loads(Path(folder, "sweep.json").read_text())


def shares(folder):
    return [group["shares"] for group in summary(folder)["groups"]]


@contextlib.contextmanager
def worker(address, folder):
    folder.mkdir()
    flags = [
        "--host",
        "127.0.0.1",
        "--dashboard-address",
        "127.0.0.1:0",
        "--no-dashboard",
        "--no-nanny",
        "--nthreads",
        "1",
    ]
    command = [sys.executable, "-m", "distributed.cli.dask_worker", address, *flags]
    with subprocess.Popen(command, cwd=folder, env=os.environ | {"TMPDIR": str(folder)}) as process:
        yield process
        process.kill()


# Dask leaves the killed worker's sockets to the garbage collector.
@pytest.mark.filterwarnings(
    "ignore::pytest.PytestUnraisableExceptionWarning", "ignore::ResourceWarning"
)
def test_a_cluster_that_loses_a_worker_gives_the_local_scores(command, tmp_path):
    g, h = rayleigh(200, 8)
    np.savez("trace.npz", g=g, h=h)
    Path("grid.toml").write_text(GRID)
    assert command("sweep", "grid.toml", "--out", "local")[0] == 0

    with (
        distributed.LocalCluster(
            n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", processes=True
        ) as cluster,
        worker(cluster.scheduler_address, tmp_path / "first") as first,
        worker(cluster.scheduler_address, tmp_path / "second"),
    ):
        wait_until(lambda: len(cluster.scheduler.workers) == 2)

        def kill_while_it_trains():
            wait_until(lambda: any(tmp_path.glob("first/*/run.json")))
            Path("trace.npz").rename("moved.npz")  # workers must not need the file
            first.kill()

        killer = threading.Thread(target=kill_while_it_trains)
        killer.start()
        code, _, _ = command(
            "sweep", "grid.toml", "--out", "remote", "--scheduler", cluster.scheduler_address
        )
        killer.join()
        assert (code, first.wait(), len(cluster.scheduler.workers)) == (0, -9, 1)
    assert shares("remote") == shares("local")
    assert len({share for group in shares("local") for share in group.values()}) == 4


def test_a_failed_cell_loses_nothing_and_a_rerun_does_only_what_is_missing(command):
    Path("flaky.py").write_text(
        "import os, relay_gym\n"
        "class Flaky(relay_gym.Rayleigh):\n"
        "    def sample(self, rng, shape):\n"
        "        assert os.path.exists('mended'), 'broken model'\n"
        "        return super().sample(rng, shape)\n"
    )
    Path("grid.toml").write_text(
        'channel = ["flaky:Flaky", "rician"]\ntimesteps = 1\nrealizations = 9'
    )
    code, out, _ = command("sweep", "grid.toml", "--workers", 1)
    (kept,) = Path("results/grid/cells").iterdir()
    assert (code, len(summary("results/grid")["failures"])) == (1, 1)
    assert "broken model" in out

    Path("mended").touch()
    written = (kept / "results.json").stat().st_mtime_ns
    assert command("sweep", "grid.toml")[0] == 0
    assert [len(group) for group in shares("results/grid")] == [1, 1]
    assert (kept / "results.json").stat().st_mtime_ns == written


def halve_or_die(number):
    return os._exit(9) if number == 2 else number / 2


def test_a_dead_local_worker_costs_only_its_job():
    results = dict(in_processes(halve_or_die, {"a": 1, "b": 2, "c": 3}, workers=1))
    assert "exit code 9" in str(results.pop("b"))
    assert results == {"a": 0.5, "c": 1.5}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seeds = [1]", "did you mean seed"),
        ("[[grid]]\n[[grid]]\nsnrdb = 3", "did you mean snr_db"),
        ('tau = "1"', "tau must be float"),
        ("seed = []", "non-empty"),
        ('algo = ["ppo", "dqn"]', "algo='dqn'"),
        ("", "no settings"),
        ("seed = ", "grid.toml"),
    ],
)
def test_a_mistake_is_refused_before_any_work(command, text, message):
    Path("grid.toml").write_text(text)
    code, _, err = command("sweep", "grid.toml")
    assert code == 2
    assert message in err
    assert not Path("results").exists()


def test_a_worker_of_another_version_is_refused_and_an_empty_cluster_is_announced(
    command, monkeypatch
):
    Path("grid.toml").write_text("timesteps = 1")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False}
    with distributed.LocalCluster(n_workers=0, protocol="tcp", **options) as cluster:
        flags = ["sweep", "grid.toml", "--scheduler", cluster.scheduler_address]
        monkeypatch.setattr("relay_gym.__version__", "0.9")  # what the workers will find
        said = []
        monkeypatch.setattr(
            "relay_bench.sweep.executors.warn", lambda text: said.append(text) or cluster.scale(1)
        )
        code, out, _ = command(*flags)
        assert "has no workers" in said[0]
        assert (code, "its worker has relay-gym 0.9" in out) == (1, True)
        code, _, errors = command(*flags)
        assert (code, "has relay-gym 0.9" in errors) == (2, True)
