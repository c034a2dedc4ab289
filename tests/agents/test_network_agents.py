import csv

import gymnasium as gym
import numpy as np
import pytest

import agents
from agents.settings import TrainSettings
from agents.training import train
from relay_bench import Results, evaluate
from relay_gym import Scenario


def network(relaying="af", k=3, n=8, **keywords):
    return Scenario(task="network", relaying=relaying, n_relays=k, n_subchannels=n, **keywords)


@pytest.mark.parametrize("name", ["RelayAFNetwork-v0", "RelayDFNetwork-v0"])
def test_permuting_relays_and_subchannels_permutes_the_action(name):
    env = gym.make(name, n_relays=3, n_subchannels=7, direct_db=-5)
    agent, seen = agents.pretrained(env), env.reset(seed=0)[0].reshape(7, 7)
    relays, order = np.array([2, 0, 1]), np.random.default_rng(0).permutation(7)
    action = agent.predict(seen.ravel())[0].reshape(4, 7)
    moved = agent.predict(seen[[*relays, *relays + 3, 6]][:, order].ravel())[0].reshape(4, 7)
    assert moved == pytest.approx(action[[0, *relays + 1]][:, order], abs=1e-3)


@pytest.mark.parametrize("relaying", ["af", "df"])
def test_the_shipped_agent_serves_any_size_and_keeps_up_with_max_min(relaying):
    places = [network(relaying, 4, 20), network(relaying, 2, 64, direct_db=0, snr_db=30)]
    places += [network(relaying, 12, 4), network(relaying, 1, 1, direct_db=10)]
    places += [network(relaying, mean_gains_db=[[0, -np.inf], [5, -5], [0, 0]], channel="tdl-c")]
    agent = agents.pretrained(places[0])  # which evaluate tells each scenario's K
    for scores in evaluate([agent, "max-min"], places, realizations=40).scores:
        _, ours, rule = (row.share for row in scores.rows)
        assert ours > max(0.97, rule - 0.01), scores.scenario


@pytest.mark.parametrize(
    ("settings", "least"),
    [
        ({"algo": "direct", "timesteps": 15_000}, 0.985),
        ({"algo": "ppo", "timesteps": 60_000}, 0.985),
        ({"algo": "ppo", "decentralized": True, "timesteps": 60_000}, 0.78),
        ({"algo": "direct", "decentralized": True, "timesteps": 30_000}, 0.78),
    ],
    ids=str,
)
def test_it_learns_what_an_untrained_network_cannot(settings, least, tmp_path):
    points = []
    train(network(snr_db=15), TrainSettings(**settings), tmp_path, points.append)
    assert points[0].share_of_optimal < least < points[-1].share_of_optimal


def test_ppo_keeps_its_links_on_at_a_low_snr(tmp_path):
    points, settings = [], TrainSettings(algo="ppo", timesteps=60_000)
    train(network(k=4, n=20, snr_db=0), settings, tmp_path, points.append)
    assert points[-1].share_of_optimal > 0.97


@pytest.mark.parametrize("algo", ["direct", "ppo", "stock-ppo", "sac", "td3"])
@pytest.mark.parametrize("policy", ["set", "mlp"])
def test_every_learner_runs_and_only_a_set_policy_serves_another_k(algo, policy, tmp_path):
    train(network("df"), TrainSettings(algo=algo, policy=policy, timesteps=1), tmp_path)
    assert evaluate(tmp_path, network("df"), realizations=4).rows[1].share > 0
    if policy == "set":
        assert agents.load(tmp_path, network(k=2)).predict(np.zeros(15))[0].shape == (9,)
    else:
        with pytest.raises(ValueError, match="MLP for n_relays = 3"):
            agents.load(tmp_path, network(k=2))


def test_the_commands_take_a_network(command, rough_rules, tmp_path):
    small = ["--env", "RelayAFNetwork-v0", "--n-subchannels", "3", "--realizations", "4"]
    team = ["--algo", "direct", "--decentralized", "--timesteps", "1", "--n-relays", "2"]
    gains = ["--mean-gains-db", "0", "-3", "1", "2"]
    assert command("train", *small, *team, *gains, "--out", "run")[0] == 0
    (tmp_path / "run/results.json").unlink()
    code, printed, _ = command("train", "--resume", "run")
    assert (code, "direct (decentralized, model-based)" in printed) == (0, True)
    assert Results.load("run").scores[0].settings["mean_gains_db"] == [[0, -3], [1, 2]]
    axes = ["--n-relays", "1", "2", "--direct-db", "none", "-10", "--baseline", "max-min"]
    assert command("benchmark", *small, *axes, "--agent", "run", "--out", "grid")[0] == 0
    assert [x.settings["direct_db"] for x in Results.load("grid").scores] == [None, -10] * 2
    assert command("solve", *small, "--direct-db", "0", "--out", "out.csv")[0] == 0
    with open("out.csv") as file:
        assert {"beta3_2", "relay2", "d_power0"} <= next(csv.DictReader(file)).keys()
    code, _, errors = command("train", "--algo", "direct", "--decentralized")
    assert (code > 0, "decentralized is for the network ids" in errors) == (True, True)
