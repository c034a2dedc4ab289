"""What a released version promises: its names, signatures, flags and stored files."""

import argparse
import ast
import importlib
import inspect
import json
import shutil
import subprocess
import sys

import gymnasium as gym
import pytest
from stable_baselines3 import PPO

import agents
from agents.curve import read_curve
from relay_bench import Results, evaluate
from relay_bench.cli.program import build_parser
from relay_gym import Scenario
from tests.helpers import DATA, ROOT

PACKAGES = ["relay_gym", "baselines", "agents", "relay_bench"]
STORED = DATA / "format_1"


def parameters(name, function):
    """One line each, so that a new optional parameter changes no old line."""
    yield name
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            where = "keyword" if each.kind is each.KEYWORD_ONLY else position
            default = "" if each.default is each.empty else f" = {each.default!r}"
            yield f"{name} [{where}] {each.name}{default}"


def interface():
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            yield from parameters(f"{package.__name__}.{name}", getattr(package, name))
    yield from parameters("Results.save", Results.save)
    yield from parameters("Results.load", Results.load)
    yield from parameters("policy.predict", agents.pretrained(Scenario()).predict)
    for name, spec in gym.registry.items():
        if str(spec.entry_point).startswith("relay_gym"):
            yield f"{name} {spec.kwargs}"
    (commands,) = (
        each for each in build_parser()._actions if isinstance(each, argparse._SubParsersAction)
    )
    for name, parser in commands.choices.items():
        for action in parser._actions:
            for flag in action.option_strings or [action.dest]:
                yield f"relay-gym {name} {flag}"
                yield from (f"relay-gym {name} {flag} {choice}" for choice in action.choices or ())


def test_the_public_interface_is_the_pinned_one():
    assert set(interface()) == set((DATA / "interface.txt").read_text().splitlines())


@pytest.mark.parametrize("package", PACKAGES)
def test_imports_run_one_way(package):
    forbidden = set(PACKAGES[PACKAGES.index(package) + 1 :])
    forbidden |= {"torch", "stable_baselines3"} if package in PACKAGES[:2] else set()
    forbidden |= {"cvxpy", "numba"} if package != "baselines" else set()
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = (
                    [node.module]
                    if isinstance(node, ast.ImportFrom)
                    else [each.name for each in node.names]
                )
                assert not forbidden & {name.partition(".")[0] for name in names}, path


@pytest.mark.parametrize(
    "code",
    [
        "import gymnasium; gymnasium.make('relay_gym:RelayAFLocalCSI-v0').reset()",
        "import relay_bench.cli.program; relay_bench.cli.program.build_parser()",
    ],
)
def test_heavy_libraries_wait_until_they_are_needed(code):
    heavy = {"torch", "cvxpy", "numba", "matplotlib", "scipy", "h5py"}
    script = f"{code}; import sys; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


@pytest.mark.parametrize("name", ["run", "mlp"])
def test_a_version_1_policy_still_earns_its_stored_score(name):
    stored = Results.load(STORED / name)
    settings = stored.scores[0].settings
    scenario = Scenario(csi=settings["csi"], n_subchannels=settings["n_subchannels"])
    again = evaluate(STORED / name, scenario, realizations=stored.scores[0].realizations)
    assert again.rows[1].mean_rate == pytest.approx(stored.rows[1].mean_rate, rel=1e-4)


def test_a_version_1_model_zip_opens_and_agrees_with_its_policy():
    observation = gym.make("RelayAF-v0", n_subchannels=4).reset(seed=0)[0]
    action, _ = PPO.load(STORED / "run/model.zip").predict(observation, deterministic=True)
    assert action == pytest.approx(agents.load(STORED / "run").predict(observation)[0])


def test_version_1_results_open_whole(tmp_path):
    Results.load(STORED / "results.json").save(tmp_path)
    assert json.loads((tmp_path / "results.json").read_text()) == json.loads(
        (STORED / "results.json").read_text()
    )


def test_a_version_1_checkpoint_resumes(command, tmp_path):
    folder = shutil.copytree(STORED / "interrupted", tmp_path / "run")
    before = read_curve(folder)
    assert command("train", "--resume", folder)[0] == 0
    assert read_curve(folder)[:-1] == before


def test_a_newer_format_asks_for_an_upgrade(command, tmp_path):
    folder = shutil.copytree(STORED / "run", tmp_path / "run")
    for path in folder.glob("*.json"):
        path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 2}))
    with pytest.raises(ValueError, match="upgrade relay-gym"):
        Results.load(folder)
    assert "upgrade relay-gym" in command("train", "--resume", folder)[2]
    assert "upgrade relay-gym" in command("benchmark", "--agent", folder)[2]
