import sys
from pathlib import Path

import pytest

from relay_bench import Results
from relay_bench.user_code import import_reference

pytestmark = pytest.mark.usefixtures("command")


def write(path, code):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(code)


@pytest.mark.parametrize("helper", ["network.py", "network/__init__.py"])
@pytest.mark.parametrize("second", ["agent.py", "other.py"])
def test_files_in_two_folders_each_get_their_own_neighbours(helper, second):
    for folder, name in (("a", "agent.py"), ("b", second)):
        write(f"{folder}/{name}", "from network import owner")
        write(f"{folder}/{helper}", f"owner = {folder!r}")
    references = ["a/agent.py:owner", f"b/{second}:owner"] * 2
    assert [import_reference(each) for each in references] == ["a", "b", "a", "b"]


@pytest.mark.parametrize("name", ["agents.py", "random.py", "this.py", "my-agent.v2.py"])
def test_a_file_may_have_any_name_and_hides_no_installed_module(name):
    write(f"mine/{name}", "policy = object()")
    before = sys.modules.get(Path(name).stem)
    assert import_reference(f"mine/{name}:policy") is import_reference(f"mine/{name}:policy")
    assert sys.modules.get(Path(name).stem) is before


def test_a_free_name_is_kept_for_saved_models_that_refer_to_it():
    write("mine/my_network.py", "class Network: pass")
    assert import_reference("mine/my_network.py:Network").__module__ == "my_network"


def test_a_missing_or_broken_file_is_named_each_time():
    write("mine/random.py", "policy = 1\nraise OSError('no')")
    for _ in range(2):
        with pytest.raises(ValueError, match=r"mine/random\.py:policy: OSError: no"):
            import_reference("mine/random.py:policy")
    with pytest.raises(ValueError, match=r"there is no file .*json\.py"):
        import_reference("json.py:loads")


def test_two_agents_with_one_file_name_are_scored_side_by_side(command):
    write("on/agent.py", "def policy(seen): return 0 * seen")
    write("off/agent.py", "def policy(seen): return 0 * seen - 1")
    flags = ["--baseline", "equal", "--realizations", 5, "--out", "out"]
    agents = ["--agent", "on/agent.py:policy", "off/agent.py:policy"]
    assert command("benchmark", *agents, *flags)[0] == 0
    rates = {row.policy: row.mean_rate for row in Results.load("out").rows}
    assert rates["on/agent.py:policy"] == pytest.approx(rates["equal"])
    assert rates["off/agent.py:policy"] == 0


@pytest.mark.parametrize("lazily", [False, True])
@pytest.mark.parametrize("first", ["a", "."])
def test_two_agents_each_get_their_own_lib_without_init(command, first, lazily):
    line = "from lib.net import LEVEL"
    code = f"{line * (not lazily)}\ndef act(seen):\n {line * lazily}\n return 0 * seen + LEVEL"
    for folder, level in ((first, 0), ("b", -1), ("c", -0.99)):
        write(f"{folder}/agent.py", code)
        write(f"{folder}/lib/net.py", f"LEVEL = {level}")
    write("c/lib/__init__.py", "")
    flags = ["--baseline", "equal", "--realizations", 5, "--out", "out"]
    agents = [f"{folder}/agent.py:act" for folder in (first, "b", "c")]
    assert command("benchmark", "--agent", *agents, *flags)[0] == 0
    _, on, off, faint, equal = (row.mean_rate for row in Results.load("out").rows)
    assert (on, off, 0 < faint < on) == (pytest.approx(equal), 0, True)
