import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import agents
from agents.curve import EvalCallback, Point, read_curve
from agents.settings import ALGORITHMS, TrainSettings
from agents.training import learner_for, train
from relay_bench import evaluate
from relay_gym import Scenario
from relay_gym.envs.episodes import Episodes

SOURCE = {"task": "source", "relaying": "asf", "snr_db": 10}
BATTERY = {"task": "battery", "episode_length": 16}
TRACKING = {"channel": "rayleigh:doppler_hz=20", "csi_error": 0.3, "episode_length": 32}


def weights(folder):
    return (folder / "policy.safetensors").read_bytes()


@pytest.mark.parametrize(
    ("algo", "policy", "keywords", "timesteps", "least"),
    [
        ("ppo", "set", {}, 50_000, 0.98),
        ("ppo", "set", {"relaying": "asf"}, 50_000, 0.98),
        ("ppo", "mlp", {}, 120_000, 0.85),
        ("ppo", "set", {"csi": "local"}, 50_000, 0.99),
        ("direct", "set", {}, 15_000, 0.98),
        ("direct", "set", {"csi": "local"}, 100_000, 0.99),
        ("direct", "set", {"csi_error": 0.3}, 25_000, 1.02),
        ("direct", "set", {"relaying": "df"}, 15_000, 0.98),
        ("ppo", "set", {"relaying": "df"}, 50_000, 0.97),
        ("direct", "set", BATTERY | {"relaying": "dsf"}, 60_000, 0.82),
        ("stock-ppo", "set", {}, 200_000, 0.9),
        ("stock-ppo", "mlp", {}, 100_000, 0.8),
        ("sac", "set", {}, 40_000, 0.9),
        ("td3", "set", {}, 40_000, 0.9),
        ("direct", "set", SOURCE, 15_000, 0.86),
        ("ppo", "set", SOURCE, 100_000, 0.8),
        ("direct", "set", BATTERY, 80_000, 0.82),
        ("ppo", "set", BATTERY, 80_000, 0.8),
        ("stock-ppo", "set", {"task": "battery", "snr_db": 10}, 200_000, 0.3),
    ],
)
def test_a_short_run_learns(tmp_path, monkeypatch, algo, policy, keywords, timesteps, least):
    measure = EvalCallback.measure  # only the curve's first point is needed
    monkeypatch.setattr(
        EvalCallback, "measure", lambda *x: Point(*x[2:], 0, 0) if x[2] else measure(*x)
    )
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


@pytest.mark.parametrize("algo", ["direct", "ppo"])
def test_memory_beats_the_best_that_an_agent_without_it_gets(tmp_path, algo):
    scenario = Scenario(**TRACKING)
    train(scenario, TrainSettings(algo=algo, memory=True, timesteps=25_000), tmp_path)
    assert evaluate(tmp_path, scenario).rows[-1].share > 1.07


def test_memory_travels_in_the_state_and_episode_start_clears_it():
    agent = agents.pretrained(Scenario(**TRACKING))
    first, second = (gym.make_vec("RelayAF-v0", 2).reset(seed=seed)[0] for seed in (0, 1))
    fresh, state = agent.predict(second)[0], agent.predict(first)[1]
    action, _ = agent.predict(second, state, [True, False])
    assert action[0] == pytest.approx(fresh[0], abs=1e-5)
    assert abs(action[1] - fresh[1]).max() > 0.1
    assert agent.predict(second[1], agent.predict(first[1])[1])[0] == pytest.approx(
        action[1], abs=1e-4
    )
    with pytest.raises(ValueError, match="state must be"):
        agent.predict(second, state[:, :5])


@pytest.mark.parametrize(
    ("keywords", "settings"),
    [
        *((task, {"algo": algo}) for task in (BATTERY, SOURCE) for algo in ALGORITHMS),
        *((BATTERY, {"algo": algo, "policy": "mlp"}) for algo in ("direct", "ppo")),
        *((BATTERY | {"relaying": "df"}, {"algo": algo}) for algo in ALGORITHMS),
        (BATTERY, {"algo": "ppo", "memory": True}),
        (TRACKING, {"algo": "direct", "memory": True}),
    ],
    ids=str,
)
def test_every_algorithm_runs_and_resumes_on_the_open_tasks(tmp_path, keywords, settings):
    scenario = Scenario(**keywords)
    batch = learner_for(scenario, TrainSettings(**settings)).batch_steps
    settings = TrainSettings(**settings, timesteps=2 * batch)
    train(scenario, settings, tmp_path / "whole")

    def interrupt(point):
        if point.step:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(scenario, settings, tmp_path / "cut", interrupt)
    train(scenario, settings, tmp_path / "cut")
    assert weights(tmp_path / "cut") == weights(tmp_path / "whole")


@pytest.mark.parametrize("algo", ALGORITHMS)
def test_training_on_from_model_zip_is_safe(tmp_path, algo):
    scenario = Scenario(n_subchannels=8, snr_db=15)
    train(scenario, TrainSettings(algo=algo, timesteps=30_000), tmp_path)
    kind = getattr(stable_baselines3, algo.upper(), stable_baselines3.PPO)
    model = kind.load(tmp_path / "model.zip", gym.make("RelayAF-v0", n_subchannels=8, snr_db=15))
    before = evaluate(model).rows[-1]
    assert evaluate(model.learn(1024)).rows[-1].share > before.share - 0.005
    assert before.access == ALGORITHMS[algo]


@pytest.mark.parametrize("algo", ["stock-ppo", "ppo"])
def test_stock_ppo_is_the_librarys_own_class(tmp_path, monkeypatch, algo):
    updated, update = [], stable_baselines3.PPO.train

    def watched(model):
        updated.append(type(model))
        update(model)

    monkeypatch.setattr(stable_baselines3.PPO, "train", watched)
    train(Scenario(), TrainSettings(algo=algo, timesteps=1024), tmp_path)
    assert updated == [stable_baselines3.PPO] * 2 * (algo == "stock-ppo")


@pytest.mark.parametrize(
    ("keywords", "settings", "network"),
    [
        *(({}, {"algo": algo}, {"width": 5, "depth": 1}) for algo in ALGORITHMS),
        *(({}, {"algo": algo, "policy": "mlp"}, {"sizes": [40, 5, 40]}) for algo in ("ppo", "td3")),
        (TRACKING, {"memory": True}, {"width": 5, "depth": 1}),
    ],
    ids=str,
)
def test_the_users_hyperparameters_are_honoured(tmp_path, keywords, settings, network):
    scenario = Scenario(**keywords)
    settings = TrainSettings(**settings, timesteps=1, learning_rate=0.02, width=5, depth=1)
    assert train(scenario, settings, tmp_path).record["network"].items() >= network.items()
    learner = learner_for(scenario, settings)
    learner.advance(learner.batch_steps, 0.5, np.random.default_rng(0))
    assert {each.param_groups[0]["lr"] for each in learner.optimizers()} == {0.01}


@pytest.mark.parametrize(
    ("keywords", "settings", "mark"),
    [
        ({}, {"algo": "td3"}, "(model-free)"),
        ({}, {}, "(model-free, shared draws)"),
        (BATTERY, {"memory": True}, "(model-free, shared draws)"),
        ({"task": "network"}, {"decentralized": True}, "(decentralized, model-free, shared draws)"),
        ({"csi": "local"}, {"algo": "direct"}, "(model-free, shared draws)"),
        (TRACKING, {"algo": "direct", "memory": True}, "(model-based)"),
        ({"task": "network"}, {"algo": "direct"}, "(model-based)"),
    ],
    ids=str,
)
def test_every_step_is_counted_and_tables_say_what_was_used(
    tmp_path, monkeypatch, keywords, settings, mark
):
    counted, play = [], Episodes.play
    monkeypatch.setattr(Episodes, "play", lambda *x: counted.append(x[0].count) or play(*x))
    scenario = Scenario(**keywords)
    train(scenario, TrainSettings(**settings, timesteps=1500), tmp_path)
    assert sum(counted) == read_curve(tmp_path)[-1].step >= 1500
    assert evaluate({"mine": tmp_path}, scenario, realizations=1).rows[-1].title == f"mine {mark}"
