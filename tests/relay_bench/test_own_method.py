import csv
import json
import os
import pickle
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import distributed
import numpy as np
import pytest
from stable_baselines3.common.vec_env import SubprocVecEnv

import agents
from relay_bench import Job, Results, evaluate
from relay_bench.scoring.realizations import evaluation_episodes
from relay_bench.scoring.suites import SUITES
from relay_gym import Scenario
from relay_gym.common.streams import Stream
from tests.helpers import rayleigh, wait_until

QUICK = ["--realizations", 8, "--n-subchannels", 4, "--env", "RelayDF-v0", "--out", "run"]
QUICK_SWEEP = 'realizations = 8\nn_subchannels = 4\nenv = "RelayDF-v0"\ntimesteps = 100\n'
METHODS = """
import os, pathlib, sys, time
import numpy as np

def equal(observation):
    return 0 * observation

def play(env, steps):
    env.reset()
    for _ in range(steps):
        env.step(env.action_space.sample())

def honest(job):
    from helper import GROUP
    play(job.make_vec(10, group_size=job.options.get("group", GROUP)), 5)
    job.report(equal)
    play(job.make_vec(10), 5)
    (job.folder / "mine.txt").write_text(repr(job.options))
    return equal

def greedy(job):
    play(job.torch_env(53), 2)
    return equal

def idle(job):
    return equal

def raises(job):
    return 1 / job.seed

def forgets(job):
    pass

def exits(job):
    sys.exit(3)

def dies(job):
    os._exit(7)

def hangs(job):
    pathlib.Path(job.options["flag"]).touch()
    while "waiting for ever":
        time.sleep(0.05)

def outage(info):
    return info["sum_rate"] < 9
"""


@pytest.fixture
def methods(command):
    Path("mine.py").write_text(textwrap.dedent(METHODS))
    Path("helper.py").write_text("GROUP = 1")


def own_row(folder):
    return next(row for row in Results.load(folder).rows if ":" in row.policy)


def summary(folder):
    return json.loads(Path(folder, "sweep.json").read_text())


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_every_step_of_every_copy_is_counted(tmp_path):
    job = Job(Scenario(task="battery", n_subchannels=2), 0, 100, {}, tmp_path)
    single, team, action = job.make(), job.parallel_env(), np.zeros(6, np.float32)
    for env in (single, pickle.loads(pickle.dumps(single))):
        env.reset()
        env.step(action)
    team.reset()
    team.step({name: team.action_space(name).sample() for name in team.agents})
    remote = SubprocVecEnv([job.make] * 2, start_method="fork")
    first, second = remote.reset()
    assert (first != second).any()
    assert job._usage.totals() == (3, "model-free")
    others = [job.make_vec(4, group_size=2), job.sb3_env(8), agents.RelayVecEnv(single, 16)]
    for env in (remote, *others):
        env.reset()
        for _ in range(3):
            env.step(np.tile(action, (env.num_envs, 1)))
        env.close()
    job.report("steady")
    assert job._usage.totals() == (3 + 3 * (2 + 4 + 8 + 16), "model-free, shared draws")
    with pytest.raises(TypeError, match="make_vec has no keyword 'snr_db'"):
        job.make_vec(2, snr_db=0)


@pytest.mark.parametrize("seed", [0, 1])
def test_its_environments_never_draw_a_scored_realization(tmp_path, seed):
    scenario = Scenario(n_subchannels=2)
    job, again = (Job(scenario, seed, 1, {}, tmp_path) for _ in range(2))
    drawn = [
        job.make().reset()[0][None],
        job.make_vec(500).reset()[0],
        job.sb3_env(500).reset(),
        job.torch_env(500).reset()[0].numpy(),
        job.make_vec(500).reset(seed=seed)[0],
    ]
    assert np.array_equal(again.make().reset()[0], drawn[0][0])
    trained = {row.tobytes() for each in drawn for row in each}
    assert len(trained) == 2001
    for stream in (Stream.EVALUATION, Stream.LEARNING_CURVE, *(x.stream for x in SUITES.values())):
        (episodes,) = evaluation_episodes(scenario, 500, stream, seed)
        assert trained.isdisjoint(
            row.tobytes() for row in episodes.task.observe(episodes.links, None)
        )


def test_of_a_file_it_sees_only_the_rows_that_are_not_scored(command):
    np.savez("rows.npz", **dict(zip("gh", rayleigh(50, 4), strict=True)))
    Path("mine.py").write_text(
        "seen = set()\n"
        "def unseen(observation):\n"
        "    return 0 * observation - (observation.tobytes() in seen)\n"
        "def train(job):\n"
        "    seen.update(job.make().reset()[0].tobytes() for _ in range(400))\n"
        "    assert len(seen) == 40\n"
        "    return unseen\n"
    )
    flags = ["--channel", "rows.npz", "--env", "RelayDF-v0", "--out", "run"]
    assert command("train", "--algo", "mine.py:train", *flags)[0] == 0
    rates = {row.policy: row.mean_rate for row in Results.load("run").rows}
    assert rates["mine.py:train"] == pytest.approx(rates["equal"])
    assert Results.load("run").curves["mine.py:train"][-1][2] == 0


def test_a_run_is_scored_and_stored_and_opens_without_its_code(command, methods):
    flags = ["--timesteps", 100, "--option", "group=2", "name=a=b", "on=true", *QUICK]
    code, out, _ = command("train", "--algo", "mine.py:honest", "--metric", "mine:outage", *flags)
    row = own_row("run")
    assert (code, row.steps, row.budget, row.access) == (0, 100, 100, "model-free, shared draws")
    assert "budget" not in out
    assert 0 <= row.metrics["outage"] <= 1
    assert [point[0] for point in Results.load("run").curves[row.policy]] == [50, 100]
    assert Path("run/files/mine.txt").read_text() == "{'group': 2, 'name': 'a=b', 'on': True}"

    del sys.modules["mine"]
    Path("mine.py").write_text("open('ran', 'w').close()")
    assert "has already finished" in command("train", "--resume", "run")[1]
    with pytest.raises(FileNotFoundError, match="whose policy is not stored"):
        evaluate("run")
    Path("run/results.json").unlink()
    assert "cannot be resumed" in command("train", "--resume", "run")[2]
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    ("key", "name"), [("env", "RelayDF-v0"), ("channel", "Model"), ("channel_h", "Model")]
)
def test_a_finished_run_opens_without_the_channel_or_task_that_it_names(command, key, name):
    assert command("train", "--algo", "direct", "--timesteps", 1, *QUICK)[0] == 0
    Path("theirs.py").write_text("open('ran', 'w').close()")
    stored = json.loads(Path("run/run.json").read_text())
    stored["settings"]["options"][key] = f"theirs.py:{name}"
    Path("run/run.json").write_text(json.dumps(stored))
    for flags in ([], ["--threads", 2], ["--episode-length", 1]):
        assert "has already finished" in command("train", "--resume", "run", *flags)[1]
    assert "its seed is 0, not 1" in command("train", "--resume", "run", "--seed", 1)[2]
    assert evaluate("run", "RelayDF-v0", realizations=2).rows[1].share > 0
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    ("name", "marks"), [("greedy", ["over budget", "model-based"]), ("idle", ["no steps counted"])]
)
def test_what_it_used_is_marked_in_every_output(command, methods, name, marks):
    _, out, _ = command("train", "--algo", f"mine.py:{name}", "--timesteps", 100, *QUICK)
    files = ("results.json", "results.csv", "results.tex", "report.html")
    for text in (out, *(Path("run", each).read_text() for each in files)):
        assert all(mark in text for mark in marks)
    assert "model-free" not in out


@pytest.mark.parametrize(
    ("flags", "code", "message"),
    [
        (["--algo", "mine.py:raises"], 1, "return 1 / job.seed"),
        (["--algo", "mine.py:exits"], 1, "sys.exit(3)"),
        (["--algo", "mine.py:forgets"], 1, "returned no policy"),
        (["--algo", "mine.py:nothing"], 2, "has no attribute 'nothing'"),
        (["--algo", "mine.py:idle", "--width", 8], 2, "width is for the built-in algorithms"),
        (["--algo", "mine.py:idle", "--option", "x"], 2, "KEY=VALUE"),
        (["--algo", "mine.py:idle", "--option", "x=NaN"], 2, "the option x cannot be stored"),
        (["--option", "x=1"], 2, "options are for your own method"),
    ],
)
def test_a_mistake_names_its_cause(command, methods, flags, code, message):
    result = command("train", *flags, *QUICK)
    assert (result[0], message in result[2]) == (code, True)


@pytest.mark.draws
def test_a_sweep_keeps_the_other_cells_and_refuses_a_changed_file(command, methods, cells_here):
    Path("grid.toml").write_text(
        f'{QUICK_SWEEP}metric = "mine.py:outage"\n'
        '[[grid]]\nalgo = ["mine.py:honest", "direct"]\noptions.group = [1, 2]\n'
        '[[grid]]\nalgo = ["mine.py:raises", "mine.py:dies"]\n'
    )
    code, out, errors = command("sweep", "grid.toml", "--out", "out")
    assert (code, len(list(Path("out/cells").iterdir()))) == (1, 3)
    assert "return 1 / job.seed" in errors
    assert "exit code 7" in out
    plain, grouped, direct, *_ = csv.DictReader(Path("out/sweep.csv").read_text().splitlines())
    assert plain["agent"] == "mine.py:honest (100 steps, group=1, model-free)"
    assert (grouped["access"], grouped["steps"]) == ("model-free, shared draws", "100")
    assert (direct["budget_mark"], plain["outage"]) == ("over budget", grouped["outage"])
    alike, unlike, _ = summary("out")["improvements"]
    assert alike["probability"] == 0.5
    assert unlike["marks"][unlike["method"]] == ["model-free"]
    for text in (out, *(Path("out", each).read_text() for each in ("sweep.tex", "report.html"))):
        assert "; model-based; over budget" in text
    assert next(Path("out/figures").iterdir()).read_bytes().startswith(b"%PDF")
    Path("helper.py").write_text("GROUP = 2")
    code, _, errors = command("sweep", "grid.toml", "--out", "out")
    assert (code, "mine.py:honest, or a file beside it that it imports" in errors) == (2, True)


@pytest.mark.filterwarnings(
    "ignore::pytest.PytestUnraisableExceptionWarning", "ignore::ResourceWarning"
)
@pytest.mark.parametrize("on_dask", [False, True])
def test_a_method_that_hangs_shows_where_when_it_is_interrupted(methods, tmp_path, on_dask):
    Path("grid.toml").write_text(
        f'{QUICK_SWEEP}algo = ["mine.py:honest", "mine.py:hangs"]\n'
        f"options.flag = '{tmp_path / 'hanging'}'"
    )
    code = "from relay_bench.cli import main\nif __name__ == '__main__': raise SystemExit(main())"
    sweep = [sys.executable, "-c", code, "sweep", "grid.toml", "--out", "out"]
    places = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 2}
    with distributed.LocalCluster(n_workers=0, **places) as cluster:
        sweep += ["--scheduler", cluster.scheduler_address] if on_dask else ["--workers", "2"]
        with subprocess.Popen(sweep, stderr=subprocess.PIPE, text=True) as process:
            try:
                wait_until(Path("out/sweep.json").exists)
                for name in ("mine.py", "helper.py"):  # workers must not need the files
                    os.remove(name)
                cluster.scale(int(on_dask))
                wait_until(lambda: Path("hanging").exists() and any(Path().glob("out/cells/R*")))
            finally:
                process.send_signal(signal.SIGTERM)
            errors = process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert ("in hangs" in errors, "cannot be resumed" in errors) == (True, True)
    assert [group["seeds"] for group in summary("out")["groups"]] == [1, 0]
