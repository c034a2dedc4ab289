import contextlib
import json
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import dask
import distributed
import numpy as np
import psutil
import pytest
from scipy import stats

from agents.training import access_of
from relay_bench import Results, evaluate
from relay_bench.output.figures import learning_curves
from relay_bench.output.tables import Table, as_latex
from relay_bench.processes import ProcessPool, in_processes
from relay_bench.scoring.intervals import probability_of_improvement
from relay_bench.scoring.suites import SUITES
from relay_bench.sweep.cells import executor
from relay_bench.sweep.grid_file import read_grid
from relay_gym import Scenario
from tests.helpers import ROOT, rayleigh, wait_until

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
def test_a_cluster_that_loses_a_worker_gives_the_local_scores(command, cells_here, tmp_path):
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


def test_a_failed_cell_loses_nothing_and_a_rerun_does_only_what_is_missing(command, cells_here):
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


def test_a_dead_local_worker_costs_only_its_job():
    jobs = {"a": "1 / 2", "b": "__import__('os')._exit(9)", "c": "3 / 2"}
    results = dict(in_processes(eval, jobs, workers=1))
    assert "exit code 9" in str(results.pop("b"))
    assert results == {"a": 0.5, "c": 1.5}


def test_a_worker_that_dies_before_it_has_a_job_costs_one_at_most():
    def kill_the_first():
        wait_until(multiprocessing.active_children)
        multiprocessing.active_children()[0].kill()

    (killer := threading.Thread(target=kill_the_first)).start()
    results = dict(in_processes(abs, {each: each for each in (-1, -2, -3, -4)}, workers=2))
    killer.join()
    assert sum(result == -key for key, result in results.items()) == 3
    with ProcessPool(1) as pool:  # an idle one costs none
        os.kill(pool.submit(os.getpid).result(), signal.SIGKILL)
        wait_until(lambda: not multiprocessing.active_children())
        assert pool.submit(abs, -1).result() == 1


def test_workers_end_with_a_parent_that_is_killed():
    code = (
        "import os, time; from relay_bench.processes import ProcessPool; pool = ProcessPool(1); "
        "print(pool.submit(os.getpid).result(), flush=True); pool.submit(time.sleep, 99).result()"
    )
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as parent:
        worker = psutil.Process(int(parent.stdout.readline()))
        parent.kill()
    with contextlib.suppress(psutil.NoSuchProcess):
        wait_until(lambda: worker.status() == psutil.STATUS_ZOMBIE, seconds=20)


LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


@pytest.mark.filterwarnings(
    "ignore::pytest.PytestUnraisableExceptionWarning", "ignore::ResourceWarning"
)
def test_a_job_that_kills_the_only_dask_worker_fails_alone():
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **LOOPBACK) as cluster,
        executor(cluster.scheduler_address, None) as execute,
    ):
        results = dict(
            execute(lambda x: x or time.sleep(1) or os._exit(9), {"a": 0, "b": 1, "c": 2})
        )
    assert isinstance(results.pop("a"), distributed.KilledWorker)
    assert results == {"b": 1, "c": 2}


@pytest.mark.filterwarnings(
    "ignore::pytest.PytestUnraisableExceptionWarning", "ignore::ResourceWarning"
)
def test_a_lost_scheduler_ends_in_a_summary(command, monkeypatch):
    Path("grid.toml").write_text("timesteps = 1\nseed = [0, 1]")
    flags = ["--host", "127.0.0.1", "--port", "0", "--no-dashboard", "--scheduler-file", "at.json"]
    flags += ["--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen([sys.executable, "-m", "distributed.cli.dask_scheduler", *flags]) as host:
        try:
            wait_until(lambda: Path("at.json").exists() and Path("at.json").stat().st_size)
            address = json.loads(Path("at.json").read_text())["address"]
            monkeypatch.setattr("relay_bench.sweep.cells.warn", lambda _: host.kill())
            monkeypatch.setattr("relay_bench.sweep.cells._CONNECT_SECONDS", 2)
            code, out, _ = command("sweep", "grid.toml", "--scheduler", address)
        finally:
            host.kill()
    assert (code, len(summary("results/grid")["failures"])) == (1, 2)
    assert f"the scheduler at {address} was lost" in out


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seeds = [1]", "did you mean seed"),
        ("[[grid]]\n[[grid]]\nsnrdb = 3", "did you mean snr_db"),
        ('tau = "1"', "tau must be float"),
        ("seed = []", "non-empty"),
        ('algo = ["ppo", "dqn"]', "algo='dqn'"),
        ('suite = "open"\nsnr_db = 3', "leave snr_db out"),
        ('suite = "opened"', "did you mean open"),
        ('memory = "yes"', "memory must be true, false or"),
        ("[options]\nrate = 1", "options are for your own method"),
        ('metric = "outage"', "metric must be module:name"),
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
            "relay_bench.sweep.cells.warn", lambda text: said.append(text) or cluster.scale(1)
        )
        code, out, _ = command(*flags)
        assert "has no workers" in said[0]
        assert (code, "its worker has relay-gym 0.9" in out) == (1, True)
        code, _, errors = command(*flags)
        assert (code, "has relay-gym 0.9" in errors) == (2, True)


def test_a_suite_trains_on_each_scenario_and_scores_on_its_realizations(command, monkeypatch):
    scenarios = (Scenario(n_subchannels=2), Scenario(relaying="df", n_subchannels=3))
    small = SUITES["open"]._replace(scenarios=scenarios, realizations=[5, 7])
    monkeypatch.setitem(SUITES, "open", small)
    monkeypatch.setattr(
        "relay_bench.sweep.cells.in_processes",
        lambda function, jobs, _: ((name, function(job)) for name, job in jobs.items()),
    )
    Path("grid.toml").write_text('suite = "open"\nalgo = "direct"\ntimesteps = 1')
    assert command("sweep", "grid.toml")[0] == 0
    for index, cell in enumerate(sorted(Path("results/grid/cells").iterdir())):
        (stored,), again = Results.load(cell).scores, evaluate(cell, suite="open").scores[index]
        assert (stored.realizations, stored.ceiling) == (small.counts[index], again.ceiling)
        assert stored.rows[1].mean_rate == again.rows[1].mean_rate


def test_the_leaderboards_have_three_seeds_and_one_model_free_budget():
    runs = [
        x
        for name in ("open", "networks", "standard")
        for x in read_grid(ROOT / f"benchmarks/{name}.toml").values()
    ]
    assert {run.training.seed for run in runs} == {0, 1, 2}
    free = [x.training for x in runs if access_of(x.scenario, x.training) != "model-based"]
    assert {each.timesteps for each in free} == {995_000}
    for run in runs:
        has_doppler = not run.scenario.hops.memoryless
        assert run.training.memory == (has_doppler and run.training.algo != "stock-ppo")


def test_a_long_name_wraps_in_latex():
    name = "ppo (set, 995,000 steps, model-free, shared draws)"
    text = as_latex([Table("Sweep", ["scenario", "agent", "seeds"], [["AF", name, "3"]], [], 2)])
    assert r"{lp{0.18\textwidth}r}" in text
    assert rf"AF & \raggedright {name} & 3 \\" in text


def test_the_probability_of_improvement_is_the_mean_mann_whitney_statistic():
    rng = np.random.default_rng(0)
    pairs = [(rng.integers(6, size=9) + shift, rng.integers(6, size=7)) for shift in (0, 1, 2)]

    def statistic(*samples, axis=-1):
        both = zip(samples[::2], samples[1::2], strict=True)
        return np.mean([stats.mannwhitneyu(*x, axis=axis).statistic / 63 for x in both], axis=0)

    samples = [each for pair in pairs for each in pair]
    ends = stats.bootstrap(samples, statistic, method="percentile", rng=rng).confidence_interval
    value, *interval = probability_of_improvement(pairs)
    assert value == pytest.approx(statistic(*samples))
    assert interval == pytest.approx(ends, abs=0.015)


@pytest.mark.parametrize("ends", [[0.999], [0.79, 0.795], [0.6, 0.86], [1.1]])
def test_the_second_panel_of_learning_curves_is_a_closer_look(ends):
    curves = {str(end): [[0, 0, 1, 0.2], [10, 1, 2, end]] for end in ends}
    whole, top = (axes.get_ylim() for axes in learning_curves(curves).axes)
    assert whole[0] < max(ends) - 0.05 < top[0] < max(ends) < top[1] < max(ends) + 0.01
