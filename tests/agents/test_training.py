import gymnasium as gym
import pytest
import stable_baselines3
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import agents
from agents.curve import read_curve
from agents.settings import ALGORITHMS, TrainSettings
from agents.training import train
from relay_bench import evaluate
from relay_gym import Scenario


def weights(folder):
    return (folder / "policy.safetensors").read_bytes()


@pytest.mark.parametrize(
    ("algo", "policy", "keywords", "timesteps", "least"),
    [
        ("ppo", "set", {}, 25_000, 0.98),
        ("ppo", "mlp", {}, 60_000, 0.85),
        ("ppo", "set", {"csi": "local"}, 25_000, 0.99),
        ("direct", "set", {}, 15_000, 0.98),
        ("direct", "set", {"csi": "local"}, 15_000, 0.99),
        ("direct", "set", {"csi_error": 0.3}, 25_000, 1.02),
        ("stock-ppo", "set", {}, 60_000, 0.9),
        ("sac", "set", {}, 40_000, 0.9),
        ("td3", "set", {}, 40_000, 0.9),
    ],
)
def test_a_short_run_learns(tmp_path, algo, policy, keywords, timesteps, least):
    scenario = Scenario(**keywords)
    agent = train(scenario, TrainSettings(algo=algo, policy=policy, timesteps=timesteps), tmp_path)
    assert (
        read_curve(tmp_path)[0].share_of_optimal < least < evaluate(agent, scenario).rows[-1].share
    )


@pytest.mark.parametrize("algo", ALGORITHMS)
@pytest.mark.parametrize("policy", ["set", "mlp"])
def test_an_interrupted_run_ends_with_the_same_weights(tmp_path, algo, policy):
    scenario, settings = Scenario(), TrainSettings(algo=algo, policy=policy, timesteps=2048)
    agent = train(scenario, settings, tmp_path / "whole")

    def interrupt(point):
        if point.step >= 1024:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(scenario, settings, tmp_path / "cut", interrupt)
    heard = []
    train(scenario, settings, tmp_path / "cut", heard.append)
    assert heard[0].step == 1024
    assert weights(tmp_path / "cut") == weights(tmp_path / "whole")
    logged = (
        EventAccumulator(str(tmp_path / "cut/tensorboard")).Reload().Scalars("share_of_optimal")
    )
    assert [each.step for each in logged] == [each.step for each in read_curve(tmp_path / "whole")]

    observation = gym.make("RelayAF-v0").reset(seed=0)[0]
    model = getattr(stable_baselines3, algo.upper() if algo in ("sac", "td3") else "PPO").load(
        tmp_path / "whole/model.zip"
    )
    expected = agent.predict(observation)[0]
    assert model.predict(observation, deterministic=True)[0] == pytest.approx(expected, abs=1e-4)


def test_another_seed_gives_other_weights_and_cannot_take_over_a_checkpoint(tmp_path):
    for seed in (1, 2):
        train(Scenario(), TrainSettings(timesteps=1, seed=seed), tmp_path / str(seed))
    assert weights(tmp_path / "1") != weights(tmp_path / "2")
    with pytest.raises(ValueError, match="other settings"):
        train(Scenario(), TrainSettings(timesteps=1, seed=2), tmp_path / "1")
    (tmp_path / "1/checkpoint.safetensors").write_bytes(b"broken")
    with pytest.raises(ValueError, match="damaged"):
        train(Scenario(), TrainSettings(timesteps=1, seed=1), tmp_path / "1")


def test_an_mlp_refuses_another_size(tmp_path):
    agent = train(Scenario(), TrainSettings(policy="mlp", timesteps=1), tmp_path)
    with pytest.raises(ValueError, match="20 subchannels, not 4"):
        agents.load(tmp_path, Scenario(n_subchannels=4))
    with pytest.raises(ValueError, match=r"shape \(40,\)"):
        agent.predict([0.0] * 8)
