"""What a released version promises: its seeded results, and that its files still open."""

import json
import runpy
import shutil

import gymnasium as gym
import pytest
from stable_baselines3 import PPO

import agents
from agents.curve import read_curve
from relay_bench import Results, evaluate
from relay_bench.runs import Run
from relay_gym import Scenario
from tests import released
from tests.helpers import DATA

STORED = DATA / "format_1"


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
    before, after = (
        json.loads((folder / "results.json").read_text()) for folder in (STORED, tmp_path)
    )
    assert (before.pop("format_version"), after.pop("format_version")) == (1, 3)
    assert holds(after, before)


def holds(whole, part):
    """Whether `whole` is `part` with some more keys."""
    if isinstance(part, dict):
        return all(holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


def test_a_version_1_ppo_is_marked_model_based(command, tmp_path):
    folder = shutil.copytree(STORED / "run", tmp_path / "run")
    assert agents.load(folder).record["model_based"] is True
    assert "ppo (model-based)" in command("train", "--resume", folder)[1]
    assert "run (model-based)" in str(evaluate(folder, realizations=2))


def test_a_version_1_sweep_goes_on_without_redoing_a_cell(command, tmp_path, monkeypatch):
    folder = shutil.copytree(STORED / "sweep", tmp_path / "sweep")
    asked = []
    monkeypatch.setattr(
        "relay_bench.sweep.cells.in_processes", lambda _, jobs, __: asked.extend(jobs) or []
    )
    code, out, _ = command("sweep", folder / "grid.toml", "--out", folder)
    assert (code, asked) == (0, [])
    assert "ppo (set, 3,000,000 steps, model-based)" in out


@pytest.mark.parametrize("name", released.EXTRA)
def test_seeded_results_are_the_released_ones(name):
    stored = json.loads((DATA / "released.json").read_text())[name]
    for label, figures in released.figures(name).items():
        assert figures == pytest.approx(stored[label], rel=1e-5), label


def test_a_version_1_checkpoint_resumes(command, tmp_path):
    folder = shutil.copytree(STORED / "interrupted", tmp_path / "run")
    before = read_curve(folder)
    assert command("train", "--resume", folder)[0] == 0
    assert read_curve(folder)[:-1] == before


def test_an_unfinished_ppo_of_version_1_2_resumes_and_stays_model_based(command, tmp_path):
    folder = shutil.copytree(DATA / "format_2/interrupted_ppo", tmp_path / "run")
    before = read_curve(folder)
    code, out, _ = command("train", "--resume", folder)
    assert (code, "ppo (model-based)" in out) == (0, True)
    assert read_curve(folder)[: len(before)] == before
    assert read_curve(folder)[-1].step >= Run.read(folder, {}).training.timesteps > before[-1].step


def test_a_newer_format_asks_for_an_upgrade(command, tmp_path):
    folder = shutil.copytree(STORED / "run", tmp_path / "run")
    for path in folder.glob("*.json"):
        path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 4}))
    with pytest.raises(ValueError, match="upgrade relay-gym"):
        Results.load(folder)
    assert "upgrade relay-gym" in command("train", "--resume", folder)[2]
    assert "upgrade relay-gym" in command("benchmark", "--agent", folder)[2]


@pytest.mark.parametrize(
    "name", ["battery", "battery_memory", "source", "tracking", "network", "team", "ceiling"]
)
def test_a_version_2_policy_still_earns_its_stored_score(name, tmp_path):
    folder = DATA / "format_2" / name
    stored = Results.load(folder)
    again = evaluate(folder, Run.read(folder, {}).scenario, realizations=16)
    ours, theirs = (
        next(row for row in each.rows if "agent" in row.kind) for each in (again, stored)
    )
    assert ours.mean_rate == pytest.approx(theirs.mean_rate, rel=1e-4)
    stored.save(tmp_path)
    assert Results.load(tmp_path) == stored


def test_a_stored_ceiling_and_a_networks_model_zip_open():
    assert 0.8 < Results.load(DATA / "format_2/ceiling").scores[0].ceiling.share < 1
    folder, env = (
        DATA / "format_2/network",
        gym.make("RelayDFNetwork-v0", n_relays=2, n_subchannels=4),
    )
    observation = env.reset(seed=0)[0]
    action, _ = PPO.load(folder / "model.zip").predict(observation, deterministic=True)
    assert action == pytest.approx(agents.load(folder).predict(observation)[0], abs=1e-4)


def test_a_version_2_model_zip_knows_its_task_by_its_spaces():
    folder, observation = (
        DATA / "format_2/source",
        gym.make("RelayASFSource-v0", n_subchannels=4).reset(seed=0)[0],
    )
    action, _ = PPO.load(folder / "model.zip").predict(observation, deterministic=True)
    assert action == pytest.approx(agents.load(folder).predict(observation)[0], abs=1e-4)


@pytest.fixture
def sweep_of_version_3(command, tmp_path):
    return shutil.copytree(DATA / "format_3/sweep", tmp_path / "sweep")


def test_a_version_3_sweep_goes_on_with_its_marks_and_metrics(
    command, sweep_of_version_3, monkeypatch
):
    folder, asked = sweep_of_version_3, []
    monkeypatch.setattr(
        "relay_bench.sweep.cells.in_processes", lambda _, jobs, __: asked.extend(jobs) or []
    )
    before = json.loads((folder / "sweep.json").read_text())
    assert (command("sweep", folder / "grid.toml", "--out", folder)[0], asked) == (0, [])
    after = json.loads((folder / "sweep.json").read_text())
    for key in ("groups", "improvements"):
        assert holds(after[key], before[key])
    own = after["groups"][0]
    assert (own["steps"], own["access"]) == (18, "model-free, shared draws")
    assert (own["budget_mark"], list(own["metrics"])) == ("over budget", ["outage"])


@pytest.mark.parametrize("env", ["RelayAF-v0", "RelayAFTied-v0"])
def test_a_version_3_policy_still_earns_its_stored_score(env, sweep_of_version_3):
    runpy.run_path(str(sweep_of_version_3 / "mine.py"))  # which registers its task
    (folder,) = sweep_of_version_3.glob(f"cells/{env}-ppo-*")
    stored = Results.load(folder).rows[-1]
    again = evaluate(folder, gym.make(env, n_subchannels=4), realizations=8).rows[-1]
    assert again.mean_rate == pytest.approx(stored.mean_rate, rel=1e-4)
    assert (again.access, again.steps) == ("model-free, shared draws", stored.steps)


def test_a_version_3_model_zip_keeps_its_mark():
    (folder,) = DATA.glob("format_3/sweep/cells/RelayAF-v0-ppo-*")
    scenario, stored = Scenario(n_subchannels=4), Results.load(folder).rows[-1]
    again = evaluate(PPO.load(folder / "model.zip"), scenario, realizations=8).rows[-1]
    assert (again.mean_rate, again.access) == (pytest.approx(stored.mean_rate), stored.access)


def test_a_stored_team_ceiling_opens_whole(tmp_path):
    stored = Results.load(DATA / "format_3/team_ceiling")
    assert stored.rows[1].decentralized
    assert stored.rows[1].share < stored.scores[0].team_ceiling.share < 1
    stored.save(tmp_path)
    assert Results.load(tmp_path) == stored


def test_a_version_3_checkpoint_resumes_and_stays_model_free(tmp_path):
    folder = shutil.copytree(DATA / "format_3/interrupted_ppo", tmp_path / "run")
    before = read_curve(folder)
    agent = Run.read(folder, {}).train(folder)
    assert (read_curve(folder)[:-1], agents.load(agent).record["shared_draws"]) == (before, True)
