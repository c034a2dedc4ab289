"""Runs every example in the manual, with small budgets in place of the real ones."""

import dataclasses
import doctest
import json
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import relay_gym.envs.single
from agents import pretraining
from agents.hyperparameters import hyperparameters_for
from agents.pretraining import RECIPES
from baselines.battery.grid import Resolution
from relay_bench import Results, ceilings
from relay_bench.cli.program import build_parser
from relay_bench.scoring import realizations, suites
from relay_bench.sweep.grid_file import read_grid
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
CLOSE_ONCE_SUBMITTED = """
import pathlib, tests.helpers
tests.helpers.wait_until(pathlib.Path("submitted").exists)
cluster.close()
"""


def in_this_process(function, jobs, workers):
    return ((key, function(job)) for key, job in jobs.items())


@pytest.fixture
def small_budgets(monkeypatch, rough_rules):
    monkeypatch.setattr(
        "agents.training.hyperparameters_for",
        lambda *given: dataclasses.replace(hyperparameters_for(*given), links_per_run=1),
    )
    monkeypatch.setattr(realizations, "DEFAULT_REALIZATIONS", 4)
    for name, recipe in RECIPES.items():
        monkeypatch.setitem(RECIPES, name, recipe._replace(updates=1))
    monkeypatch.setattr("baselines.ceilings.team._WORK", 1)
    monkeypatch.setattr("baselines.ceilings.team._TUNING_WORK", 1)
    monkeypatch.setattr("relay_bench.scoring.ceilings._TEAM_LINKS", 1)
    monkeypatch.setattr("baselines.ceilings.battery._FINE", Resolution(levels=5))
    for name, suite in suites.SUITES.items():
        monkeypatch.setitem(
            suites.SUITES, name, suite._replace(realizations=4, scenarios=suite.scenarios[1::5])
        )
    # A sweep file is checked whole, and its first cell is run.
    monkeypatch.setattr(
        "relay_bench.sweep.cells.in_processes",
        lambda function, jobs, _: in_this_process(function, dict(list(jobs.items())[:1]), 1),
    )


def run_line(line, command):
    program, *arguments = shlex.split(line, comments=True)
    if [program, *arguments[:1]] == ["relay-gym", "reproduce"]:  # test_paper.py runs it whole
        build_parser().parse_args(arguments)
    elif program in ("relay-gym", ".venv/bin/relay-gym"):
        code, _, errors = command(*arguments)
        assert code == 0, errors
    elif arguments[:2] == ["-m", "agents.pretraining"]:
        pretraining.main(arguments[2:])
    elif arguments[:2] == ["-m", "relay_bench.ceilings"]:
        ceilings.main(arguments[2:])
    elif program == "python":  # the example scripts have tests of their own
        assert (ROOT / arguments[0]).is_file()
    elif program == "make":  # this suite is itself `make test`, so only check that the rule exists
        subprocess.run(["make", "--dry-run", *arguments], cwd=ROOT, check=True, capture_output=True)
    else:  # .ci/check-wheel installs for real
        assert program == "pip", line


def fake_slurm(monkeypatch):
    """Stand-ins for SLURM's commands; `submitted` collects the job scripts."""
    Path("sbatch").write_text('#!/bin/sh\ncat "$1" >> submitted\necho Submitted batch job 1\n')
    Path("scancel").write_text("#!/bin/sh\n")
    for name in ("sbatch", "scancel"):
        Path(name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{Path.cwd()}{os.pathsep}{os.environ['PATH']}")


@pytest.mark.usefixtures("small_budgets")
@pytest.mark.parametrize(
    "page", [each for each in PAGES if "```" in each.read_text()], ids=lambda page: page.name
)
def test_examples_run(page, command, monkeypatch):
    shutil.copytree(ROOT / "examples", "examples")
    shutil.copytree(ROOT / "benchmarks", "benchmarks", ignore=shutil.ignore_patterns("*.py"))
    for sweep in Path("benchmarks").glob("*.toml"):
        sweep.write_text(re.sub(r"timesteps = \S+", "timesteps = 1", sweep.read_text()))
    names = {"__name__": "example"}
    for language, code in BLOCK.findall(page.read_text()):
        if language == "sh":
            for line in code.splitlines():
                run_line(line, command)
        elif language == "toml":
            Path("sweep.toml").write_text(code)
        elif "SLURMCluster" in code:
            fake_slurm(monkeypatch)
            script = code.replace('"ib0"', '"lo"') + CLOSE_ONCE_SUBMITTED
            subprocess.run([sys.executable, "-c", script], check=True, timeout=150)
            assert "#SBATCH" in Path("submitted").read_text()
        else:
            assert language == "python"
            if named := re.match(r"# (\w+\.py)\n", code):
                Path(named[1]).write_text(code)
            exec(code, names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings
            ]


def test_the_environments_docstring_example():
    assert doctest.testmod(relay_gym.envs.single) == (0, 3)


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("quickstart.py", "bits/s/Hz on"),
        ("own_solver.py", "slsqp"),
    ],
)
def test_example_scripts_run(script, expected, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [script, "1024"])
    runpy.run_path(str(ROOT / "examples" / script), run_name="__main__")
    assert expected in capsys.readouterr().out


@pytest.mark.parametrize("script", ["train_by_gradient.py", "imitate_optimal.py"])
def test_a_users_own_network_nears_the_optimum_in_a_short_script(script):
    path = ROOT / "examples" / script
    row = runpy.run_path(str(path))["results"].rows[1]
    assert (row.share > 0.995, row.access) == (True, "model-based")
    assert len(path.read_text().splitlines()) < 60


def test_a_team_learns_by_mappo(command):
    method = f"{ROOT}/examples/train_team.py:train"
    sizes = "--n-relays", 2, "--timesteps", 40_000, "--realizations", 200
    code, _, errors = command(
        "train", "--env", "RelayAFNetwork-v0", "--algo", method, *sizes, "--out", "run"
    )
    assert code == 0, errors
    rows = {row.policy: row for row in Results.load("run").rows}
    team = rows[method]
    assert (team.kind, team.access, team.steps) == ("user, decentralized", "model-free", 40_000)
    assert team.share > 0.76  # equal power has 0.7


def test_a_baselines_episodes_are_recorded_with_their_infos(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    # In a process of its own, because Minari leaves a temporary folder to the garbage collector.
    script = [sys.executable, ROOT / "examples/record_dataset.py"]
    assert "160 steps, with the infos alpha, battery" in subprocess.check_output(script, text=True)


def test_the_readmes_picture_can_be_drawn(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples/draw_step.py"))
    assert (tmp_path / "step.png").stat().st_size > 10_000


def test_the_example_sweep_file_is_valid():
    assert len(read_grid(ROOT / "examples/sweep.toml")) == 16


def test_a_method_of_ones_own_is_swept_beside_ppo(command, cells_here, monkeypatch):
    monkeypatch.setattr("relay_bench.sweep.cells.apart", lambda function, *given: function(*given))
    code, out, errors = command("sweep", ROOT / "examples/own_method.toml")
    assert (code, "Probability of improvement" in out) == (0, True), errors
    own, ppo = json.loads(Path("results/own_method/sweep.json").read_text())["groups"]
    assert (own["steps"], own["access"], own["seeds"], ppo["seeds"]) == (40_000, "model-free", 2, 2)
    assert own["iqm"] > 0.9  # equal power has 0.76


@pytest.mark.filterwarnings("ignore:pretrained")
def test_the_rate_is_drawn_over_the_relays_position(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    axes = runpy.run_path(str(ROOT / "examples/relay_position.py"))["axes"]
    metres, rates = axes.lines[0].get_data()
    assert metres[rates.argmax()] == pytest.approx(500)
    assert Path("relay_position.pdf").read_bytes().startswith(b"%PDF")
