import json
import math
import pickle
import shutil
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
import torch

import agents
from agents import pretraining
from agents.pretraining import RECIPES
from agents.storage.policy_files import PRETRAINED
from relay_bench import evaluate
from relay_gym import Scenario
from tests.helpers import CASES, DATA, IDS, measured


@pytest.mark.parametrize("case", CASES, ids=str)
@pytest.mark.parametrize(("n", "each_db", "tau"), [(4, 0, 2), (20, -10, 0.5), (256, 10, 1)])
def test_pretrained_agents_serve_every_case(case, n, each_db, tau):
    scenario = Scenario(**case, n_subchannels=n, snr_db=each_db + 10 * math.log10(n), tau=tau)
    assert evaluate("pretrained", scenario, realizations=300).rows[-1].share > 0.99


@pytest.mark.parametrize("name", ["intel5300_30.npz", "atheros_56.npz", "nexmon_104.npz"])
def test_the_pretrained_agent_carries_over_to_measured_channels(name):
    assert evaluate("pretrained", Scenario(channel=measured(name))).rows[-1].share > 0.99


def test_pretrained_agents_are_small():
    assert 0 < sum(path.stat().st_size for path in PRETRAINED.glob("*/*")) < 2e6


@pytest.mark.parametrize("name", RECIPES)
def test_the_retraining_command_makes_the_shipped_network(tmp_path, name):
    pretraining.main([name, "--out", str(tmp_path / "new"), "--updates", "3"])
    shipped = agents.load(PRETRAINED / name)
    assert agents.load(tmp_path / "new").record["network"] == shipped.record["network"]


def test_loading_and_acting_need_neither_pickle_nor_a_solver():
    code = """
import sys, agents.storage.policy_files, relay_gym
sys.addaudithook(lambda event, _: event == "pickle.find_class" and sys.exit("unpickled"))
agents.pretrained(relay_gym.Scenario()).predict([0.0] * 40)
print([name for name in ("baselines", "numba", "cvxpy") if name in sys.modules])
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 4}, "newer.*upgrade"),
        ({"format": "relay-gym results"}, "not a relay-gym policy"),
        ({"sha256": "0"}, "damaged or from another run"),
        ({"task": "selection"}, "does not match"),
        ({"network": {"kind": "set", "width": 65536, "depth": 256}}, "does not match"),
        ({"network": {"kind": "os.system"}}, "damaged"),
        ({"network": None}, "damaged"),
        ({"settings": 3}, "damaged"),
    ],
)
def test_a_damaged_record_is_explained(tmp_path, change, message):
    record = shutil.copytree(PRETRAINED / "global", tmp_path / "run") / "policy.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | change))
    with pytest.raises(ValueError, match=message):
        agents.load(tmp_path / "run")


@pytest.mark.parametrize("name", ["policy.json", "policy.safetensors"])
def test_a_cut_file_is_named(tmp_path, name):
    path = shutil.copytree(PRETRAINED / "global", tmp_path / "run") / name
    path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(ValueError, match=f"{name} is damaged"):
        agents.load(tmp_path / "run")


@pytest.mark.filterwarnings("ignore:pretrained. this is outside")
@pytest.mark.parametrize("name", [each for each in IDS if "Battery" not in each])
@pytest.mark.parametrize(("count", "n"), [(1, 1), (1, 20), (1, 300), (9, 20), (300, 20), (2, 3300)])
def test_every_way_of_acting_gives_the_networks_actions(name, count, n):
    env = gym.make_vec(name, count, n_subchannels=n, snr_db=7 + 10 * math.log10(n))
    observations, agent = env.reset(seed=0)[0], agents.pretrained(env)
    observations[0, 0] = -15  # a dead subchannel
    expected = agent._actor(torch.tensor(observations)).detach().numpy()
    assert np.quantile(abs(agent.predict(observations)[0] - expected), 0.999) < 1e-4


@pytest.mark.parametrize("count", [1, 9, 300])
@pytest.mark.parametrize(
    ("name", "keywords"),
    [
        ("RelayAFBattery-v0", {}),
        (
            "RelayAF-v0",
            {"channel": "rayleigh:doppler_hz=20", "csi_error": 0.3, "episode_length": 4},
        ),
    ],
)
def test_agents_with_memory_give_their_networks_actions(name, keywords, count):
    env = gym.make_vec(name, count, **keywords)
    observations, agent = env.reset(seed=0)[0], agents.pretrained(env)
    inputs, _ = agent._actor.recall(torch.tensor(observations), None)
    expected = agent._actor(inputs).detach().numpy()
    assert agent.predict(observations)[0] == pytest.approx(expected, abs=1e-4)


def test_the_released_agents_act_as_they_did():
    stored = json.loads((DATA / "released_actions.json").read_text())
    for name, actions in stored.items():
        observations = gym.make_vec(name, 3).reset(seed=0)[0]
        agent = agents.pretrained(name)
        assert agent.predict(observations)[0] == pytest.approx(np.array(actions), abs=1e-4)
        assert agent.predict(observations[0])[0] == pytest.approx(actions[0], abs=1e-4)


def test_acting_leaves_torchs_threads_as_they_were():
    torch.set_num_threads(2)
    agents.pretrained("RelayAFBattery-v0").predict(np.ones(45))
    assert (torch.get_num_threads(), sys.float_info.min / 2 > 0) == (2, True)
    torch.set_num_threads(1)


@pytest.mark.parametrize("name", IDS)
def test_an_agent_that_has_acted_can_be_sent_to_another_process(name):
    agent, observations = agents.pretrained(name), gym.make_vec(name, 64).reset(seed=0)[0]
    actions, pickled = agent.predict(observations)[0], pickle.dumps(agent)
    assert b"numba.core" not in pickled
    assert (pickle.loads(pickled).predict(observations)[0] == actions).all()
