import csv
import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import baselines
from agents.curve import read_curve
from agents.storage.policy_files import PRETRAINED
from relay_bench import Results, evaluate
from relay_bench.cli.program import COMMANDS
from relay_bench.output.folders import claim
from relay_gym import Scenario, load_channels
from tests.helpers import ROOT, measured, rayleigh, wait_until

QUICK = ["--timesteps", 600, "--realizations", 6]


@pytest.fixture
def trace(command):
    g, h = rayleigh(50, 4)
    np.savez("trace.npz", g=g, h=h)
    return load_channels("trace.npz")


@pytest.mark.draws
def test_train_writes_a_whole_run_folder(command):
    code, out, err = command("train", "--algo", "direct", *QUICK)
    (folder,) = Path("runs").iterdir()
    assert code == 0
    assert all(name in out for name in ["direct (model-based)", *baselines.names(Scenario())])
    assert "training 100%" in err
    assert "\x1b" not in out + err
    assert {"curve.csv", "curve.png", "model.zip", "tensorboard"} < {
        each.name for each in folder.iterdir()
    }
    assert (folder / "report.html").read_text().count('src="data:image/png') == 6
    for path in folder.glob("*.json"):
        assert {"format_version", "settings", "seed", "versions"} < set(
            json.loads(path.read_text())
        )
    before = (folder / "results.json").read_bytes()
    assert command("train", "--out", folder)[0] == 2
    assert "its seed is 0, not 4" in command("train", "--resume", folder, "--seed", 4)[2]
    assert "already finished" in command("train", "--resume", folder)[1]
    assert (folder / "results.json").read_bytes() == before


def test_an_agent_is_never_scored_on_the_rows_it_trained_on(command, trace):
    assert command("train", "--channel", "trace.npz", "--timesteps", 1, "--out", "run")[0] == 0
    assert (
        json.loads(Path("run/policy.json").read_text())["settings"]["scenario"]["channel"]["rows"]
        == 40
    )
    Path("trace.npz").rename("renamed.npz")
    command(
        "benchmark",
        "--channel",
        "renamed.npz",
        "--agent",
        "run",
        "--baseline",
        "equal",
        "--out",
        "again",
    )
    held_out = baselines.solve("optimal", Scenario(n_subchannels=4), trace.g[40:], trace.h[40:])
    for folder in ("run", "again"):
        assert Results.load(folder).rows[0].mean_rate == pytest.approx(held_out.sum_rate.mean())
    np.savez("trace.npz", g=trace.h, h=trace.g)
    assert "already finished" in command("train", "--resume", "run")[1]
    Path("run/results.json").unlink()
    assert "has changed" in command("train", "--resume", "run")[2]


@pytest.mark.parametrize("name", ["intel5300_30.npz", "atheros_56.npz", "nexmon_104.npz"])
def test_measured_captures_solve_and_train(command, name):
    assert "mean sum rate" in command("solve", "--channel", measured(name))[1]
    assert (
        "last fifth"
        in command("train", "--channel", measured(name), "--timesteps", 1, "--realizations", 2)[1]
    )


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT], ids=str)
def test_a_stopped_run_resumes(command, stop):
    flags = [
        "--env",
        "RelayAFLocalCSI-v0",
        "--timesteps",
        "15000",
        "--realizations",
        "6",
        "--out",
        "run",
    ]
    with subprocess.Popen(
        [sys.executable, ROOT / "train.py", *flags],
        stderr=subprocess.PIPE,
        text=True,
        # A shell's background jobs inherit an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        wait_until(Path("run/curve.csv").exists)
        process.send_signal(stop)
        errors = process.communicate()[1]
    assert stop == signal.SIGKILL or (process.returncode == 130 and "--resume run" in errors)
    assert "Traceback" not in errors
    before = read_curve(Path("run"))
    assert before[-1].step < 15_000
    assert command("train", "--resume", "run")[0] == 0
    after = read_curve(Path("run"))
    assert after[: len(before)] == before
    assert [point.step for point in after] == list(range(0, 15_361, 512))


@pytest.mark.parametrize("kind", ["csv", "json", "mat"])
def test_solve_writes_each_allocation(command, trace, kind):
    flags = ["solve", "--env", "RelayASF-v0", "--channel", "trace.npz", "--out", f"out.{kind}"]
    assert command(*flags)[0] == 0
    expected = baselines.solve("optimal", Scenario(relaying="asf", channel=trace), trace.g, trace.h)
    if kind == "csv":
        table = np.genfromtxt("out.csv", delimiter=",", names=True)
        rates, beta = table["sum_rate"], table["beta2"]
    else:
        stored = loadmat("out.mat") if kind == "mat" else json.loads(Path("out.json").read_text())
        rates, beta = np.ravel(stored["sum_rate"]), np.array(stored["beta"])[:, 2]
    assert (rates, beta) == (pytest.approx(expected.sum_rate), pytest.approx(expected.beta[:, 2]))
    assert "already exists" in command(*flags)[2]


def test_benchmark_takes_a_grid_and_users_code(command):
    Path("my_policies.py").write_text(
        "def good(obs): return 0 * obs\ndef bad(obs): raise OSError('no')"
    )
    code, out, _ = command(
        *("benchmark", "--agent", "my_policies:good", "my_policies.py:bad", "--baseline", "equal"),
        *("--snr-db", "-5", "-10:20", "--tau", 1, 2, "--realizations", 5, "--out", "out"),
        *("--channel", "tests.helpers:Script:seed=3", "--channel-h", "rician:k_factor=2"),
    )
    rows = list(csv.DictReader(Path("out/results.csv").read_text().splitlines()))
    assert (code, len(rows)) == (1, 16)
    assert "my_policies.py:bad failed: OSError: no" in out
    assert float(rows[1]["mean_rate"]) == pytest.approx(float(rows[3]["mean_rate"]))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["train", "--env", "RelayAF"], "did you mean RelayAF-v0"),
        (["train", "--tau", "-1"], "tau must be"),
        (["train", "--snr-db", "loud"], "snr_db must be"),
        (["train", "--snr", "3"], "unrecognized"),
        (["train", "--n-subchannels", "x"], "--n-subchannels"),
        (["train", "--algo", "dqn"], "choose from ppo"),
        (["train", "--channel", "missing.npz"], "does not exist"),
        (["train", "--values", "db"], "channel files only"),
        (["train", "--device", "cuda:99"], "not available"),
        (["train", "--realizations", "0"], "realizations must be"),
        (["train", "--out", "file/run"], "cannot write"),
        (["train", "--out", "file"], "cannot write"),
        (["train", "--out", "."], "not empty"),
        (["train", "--resume", "."], "not a run folder"),
        (["train", "--env", "RelayAFLocalCSI-v0", "--csi-error", "0.1"], "global CSI only"),
        (["benchmark", "--agent", PRETRAINED / "local"], "trained for local CSI"),
        (["benchmark", "--agent", "runs/typo"], "no existing run folder"),
        (["benchmark", "--agent", "nowhere:policy"], "cannot import"),
        (["benchmark", "--suite", "standard", "--tau", "2"], "suite fixes"),
        (["train", "--memory"], "episode_length above 1"),
        (["train", "--memory", "--algo", "sac"], "memory is for"),
        (["train", "--memory", "--env", "RelayAFSource-v0"], "memory does not apply"),
        (["train", "--battery", "3"], "battery task only"),
        (["train", "--env", "RelayAFBattery-v0", "--battery", "0"], "battery must be"),
        (["benchmark", "--wrapper", "gymnasium.wrappers:ClipAction"], "your own policies only"),
        (["benchmark", "--channel", "sheet.xlsx"], "does not exist"),
        (["solve", "--baseline", "paper-greedy"], "does not apply"),
        (["solve", "--snr-db", "0:9"], "one number"),
        (["solve", "--out", "file/a.csv"], "cannot write"),
        (["solve", "--format", "mat", "--out", "a.csv"], "contradicts"),
        (["reproduce", "--workers", "0"], "workers must be"),
        (["reproduce", "--channel", "rician:variance=1/2"], "figures vary N"),
        (["sweep", "missing.toml"], "does not exist"),
    ],
)
def test_a_mistake_is_one_line_and_leaves_nothing(command, arguments, message):
    Path("file").touch()
    code, out, err = command(*arguments)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert [each.name for each in Path().iterdir()] == ["file"]


def test_two_processes_cannot_share_a_folder(command):
    with claim(Path("run")):
        assert "in use" in command("train", "--out", "run")[2]


@pytest.mark.parametrize("name", COMMANDS)
def test_help_shows_an_example(command, name):
    assert f"example:\n  relay-gym {name} " in command(name, "--help")[1]


@pytest.mark.draws
def test_a_battery_run_holds_out_its_trace_and_reports_an_episode(command, rough_rules):
    Path("sun.csv").write_text("ghi\n" + "0\n0\n3\n5\n" * 10)
    flags = ["--env", "RelayASFBattery-v0", "--harvest", "sun.csv", "--n-subchannels", 2]
    flags += ["--episode-length", 4, "--realizations", 8]
    code, out, _ = command("train", *flags, "--memory", "--timesteps", 1, "--out", "run")
    assert code == 0
    assert all(text in out for text in ("Read sun.csv", "last fifth", "foresight", "mean gap"))
    assert Results.load("run").scores[0].settings["harvest"]["rows"] == 8
    assert "Levels and spending over one episode" in Path("run/report.html").read_text()
    Path("sun.csv").write_text("ghi\n" + "1\n2\n" * 20)
    Path("run/results.json").unlink()
    assert "sun.csv has changed" in command("train", "--resume", "run")[2]


@pytest.mark.parametrize(
    ("name", "column"), [("RelayAFBattery-v0", "battery1"), ("RelayASFSource-v0", "sent3")]
)
def test_solve_and_sweep_serve_the_open_tasks(command, trace, name, column, monkeypatch):
    flags = ["--env", name, "--channel", "trace.npz", "--episode-length", 5]
    assert command("solve", *flags, "--agent", "pretrained", "--out", "out.csv")[0] == 0
    assert np.genfromtxt("out.csv", delimiter=",", names=True)[column].shape == (50,)
    monkeypatch.setattr(
        "relay_bench.sweep.cells.in_processes",
        lambda function, jobs, _: ((key, function(job)) for key, job in jobs.items()),
    )
    Path("grid.toml").write_text(
        f'env = "{name}"\nalgo = "direct"\ntimesteps = 1\nrealizations = 9'
    )
    assert "100% " in command("sweep", "grid.toml")[1]


def test_helpers_change_no_score(command):
    flags = ["--baseline", "paper-convex", "--realizations", 400, "--snr-db", 20, 21]
    assert command("benchmark", *flags, "--out", "out")[0] == 0
    alone = evaluate("paper-convex", realizations=400).rows[1]
    assert Results.load("out").rows[2].percentiles == alone.percentiles
