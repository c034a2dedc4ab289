"""The shape of the code: which way imports run, and that nothing branches on the task."""

import ast
import graphlib
import re
import subprocess
import sys

import pytest

from relay_gym.tasks.table import TASKS
from tests.helpers import ROOT

PACKAGES = ["relay_gym", "baselines", "agents", "relay_bench"]
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in PACKAGES
    for path in (ROOT / package).rglob("*.py")
}


def imports(source):
    """Every module that `source` names, also inside functions and for type checking."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            for each in node.names:
                inner = f"{node.module}.{each.name}"
                yield inner if inner in FILES else node.module


def check_no_circle(sources):
    graph = {name: set(imports(source)) & sources.keys() for name, source in sources.items()}
    graphlib.TopologicalSorter(graph).prepare()


def test_no_files_import_each_other_in_a_circle():
    check_no_circle({name: path.read_text() for name, path in FILES.items()})
    with pytest.raises(graphlib.CycleError):
        check_no_circle({"a": "import b", "b": "def f():\n from c import x", "c": "import a"})


def test_only_tasks_and_tables_ask_which_task_it_is():
    names = "|".join([*TASKS, "global", "local"])
    branch = re.compile(rf'(name|task|csi) (==|!=|in) \(?"({names})"|(if|and|or) \S*offer is')
    for name, path in FILES.items():
        if not name.startswith("relay_gym.tasks") and ".paper." not in name:
            assert not branch.search(path.read_text()), name


def test_learners_know_no_model_no_task_and_no_solver():
    learners = [path for name, path in FILES.items() if name.startswith("agents.learners.")]
    assert len(learners) > 3
    for path in learners:
        private = ("relay_gym.model", "relay_gym.tasks", "relay_gym.differentiable", "baselines")
        assert not [name for name in imports(path.read_text()) if name.startswith(private)], path
        assert not re.search(r"task_model|\.protocol|_episodes", path.read_text()), path


@pytest.mark.parametrize("package", PACKAGES)
def test_imports_run_one_way(package):
    forbidden = set(PACKAGES[PACKAGES.index(package) + 1 :])
    forbidden |= {"torch", "stable_baselines3"} if package in PACKAGES[:2] else set()
    forbidden |= {"cvxpy"} if package != "baselines" else set()
    for path in (ROOT / package).rglob("*.py"):
        found = {name.partition(".")[0] for name in imports(path.read_text())}
        assert forbidden & found <= ({"torch"} if "differentiable" in path.parts else set()), path


@pytest.mark.parametrize(
    "code",
    [
        "import gymnasium; gymnasium.make('relay_gym:RelayAFLocalCSI-v0').reset()",
        "import relay_gym; relay_gym.env.RelayEnv({}).reset()",
        "import relay_bench.cli.program; relay_bench.cli.program.build_parser()",
    ],
)
def test_heavy_libraries_wait_until_they_are_needed(code):
    heavy = {"torch", "cvxpy", "numba", "matplotlib", "scipy", "h5py", "pettingzoo"}
    script = f"{code}; import sys; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
