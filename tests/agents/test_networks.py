import gymnasium as gym
import numpy as np
import onnxruntime
import pytest
import torch
from stable_baselines3 import PPO, SAC, TD3

import agents
from agents.agent import Agent
from agents.learners import episodes, shares
from agents.networks import source
from agents.networks.battery import BatteryActor, RememberingBatteryActor
from relay_gym import Scenario
from relay_gym.model.amplify import AMPLIFY
from relay_gym.model.links import pair_up
from relay_gym.tasks.fixed_episodes import FixedEpisodes
from tests.helpers import UNSORTED_IDS, rayleigh

POLICIES = [(PPO, agents.SetPPOPolicy), (SAC, agents.SetSACPolicy), (TD3, agents.SetTD3Policy)]
PEAK = 50 * abs(rayleigh(16, 5)).transpose(1, 0, 2) ** 2


def sum_rate(action):
    task, links = Scenario(n_subchannels=5).task_model, pair_up(False, PEAK)
    return task.deliver(links, None, task.decode(links, None, action.clip(-1, 1))).sum_rate


def build(algorithm, policy, name, n=6, **keywords):
    small = {"n_steps": 64} if algorithm is PPO else {"buffer_size": 200, "learning_starts": 60}
    return algorithm(policy, gym.make(name, n_subchannels=n), seed=0, **small, **keywords)


def test_the_twin_matches_numpy():
    action = np.random.default_rng(0).uniform(-1.3, 1.3, (16, 10))
    action[:4] = action[:4] / 10 - 0.9  # some that leave power unspent
    assert shares.sum_rate(
        AMPLIFY, torch.tensor(PEAK), torch.tensor(action)
    ).numpy() == pytest.approx(sum_rate(action))


def test_the_sources_twin_matches_numpy():
    task, action = (
        Scenario(task="source", n_subchannels=5).task_model,
        np.random.default_rng(0).uniform(-1, 0.9, (16, 10)),
    )
    links = pair_up(False, PEAK)
    _, gamma, cost = task.targets(links, task.decode(links, None, action))
    nats, ours = source.targets(torch.tensor(PEAK).transpose(1, 2), torch.tensor(action))
    assert nats.numpy() / np.log(2) == pytest.approx(gamma)
    assert ours.numpy() == pytest.approx(cost, rel=1e-4)


@pytest.mark.parametrize("head", [BatteryActor, RememberingBatteryActor])
def test_training_plays_a_battery_episode_as_the_environment_does(head):
    scenario, actor = (
        Scenario(task="battery", n_subchannels=5, episode_length=9, relaying="asf"),
        head(),
    )
    rollout = episodes.roll_out(scenario, actor, np.random.default_rng(0), count=3)
    script = FixedEpisodes.drawn(scenario.task_model, np.random.default_rng(0), 3)
    outcome, _ = script.play_policy(Agent(actor, {"task": "battery"}).predict, in_order=True)
    assert rollout.rates(AMPLIFY, actor).detach().numpy() == pytest.approx(
        outcome.sum_rate, rel=1e-4
    )


def test_link_credits_add_up_to_the_gain_in_sum_rate():
    rng = np.random.default_rng(0)
    usual = rng.uniform(-0.9, 0.9, (16, 10))
    usual[:4] = usual[:4] / 20 - 0.9
    action = usual + 1e-5 * rng.normal(size=usual.shape)
    credit = shares.link_advantages(AMPLIFY, PEAK, action, usual)
    assert credit.sum(axis=1) == pytest.approx(sum_rate(action) - sum_rate(usual), abs=1e-7)


@pytest.mark.parametrize(("algorithm", "policy"), POLICIES)
@pytest.mark.parametrize("name", UNSORTED_IDS)
def test_set_policies_are_equivariant_and_their_weights_fit_any_n(algorithm, policy, name):
    def shuffled(values):
        links = len(values) - len(values) % 6
        return np.r_[values[:links].reshape(-1, 6)[:, [3, 0, 5, 1, 2, 4]].ravel(), values[links:]]

    model = build(algorithm, policy, name)
    (observation,) = model.env.reset()
    action, moved = (
        model.predict(x, deterministic=True)[0] for x in (observation, shuffled(observation))
    )
    assert moved == pytest.approx(shuffled(action), abs=1e-5)
    assert action[:6].std() > 1e-3
    build(algorithm, policy, name, n=11).policy.load_state_dict(model.policy.state_dict())
    model.learn(64)


@pytest.mark.parametrize(("algorithm", "policy"), POLICIES)
def test_set_policies_learn_and_reload_in_plain_stable_baselines3(tmp_path, algorithm, policy):
    model = build(algorithm, policy, "RelayAF-v0", policy_kwargs={"width": 8, "depth": 1})
    observation = model.env.reset()
    before = model.predict(observation, deterministic=True)[0]
    after = model.learn(64).predict(observation, deterministic=True)[0]
    assert (after != before).any()
    model.save(tmp_path / "model.zip")
    model.policy.save(tmp_path / "policy.pt")
    for loaded in (algorithm.load(tmp_path / "model.zip"), policy.load(tmp_path / "policy.pt")):
        assert (loaded.predict(observation, deterministic=True)[0] == after).all()


def test_a_plain_script_with_an_mlp_runs():
    model = PPO("MlpPolicy", "relay_gym:RelayAF-v0", n_steps=64).learn(64)
    assert len(model.ep_info_buffer) == 64


def test_the_vec_env_matches_a_single_environment():
    env, (g, h) = gym.make("RelayASF-v0"), rayleigh(20)
    vec_env = agents.RelayVecEnv(env, 3)
    vec_env.set_options({"g": g, "h": h})
    assert (vec_env.reset() == env.reset(options={"g": g, "h": h})[0]).all()
    action = env.action_space.sample()
    last, reward, _, _, info = env.step(action)
    observations, rewards, ended, infos = vec_env.step(np.tile(action, (3, 1)))
    assert ended.all()
    assert rewards == pytest.approx(reward)
    assert (infos[2]["terminal_observation"] == last).all()
    assert all(infos[2][key] == pytest.approx(value) for key, value in info.items())
    assert len(np.unique(observations[:, 0])) == 3


def test_the_vec_env_is_seeded():
    env = agents.RelayVecEnv(Scenario(), 2)
    first, same, other = (env.seed(seed) and env.reset() for seed in (1, 1, 2))
    assert (first == same).all()
    assert (first != other).any()


@pytest.mark.parametrize(("algorithm", "policy"), POLICIES)
def test_layer_settings_are_refused_but_a_stored_model_that_has_them_opens(
    tmp_path, algorithm, policy
):
    with pytest.raises(ValueError, match="cannot take net_arch"):
        build(algorithm, policy, "RelayAF-v0", policy_kwargs={"net_arch": [64]})
    model = build(algorithm, policy, "RelayAF-v0")
    model.policy_kwargs["net_arch"] = [64]
    model.save(tmp_path / "model.zip")
    assert isinstance(algorithm.load(tmp_path / "model.zip").policy, policy)


class Deterministic(torch.nn.Module):
    def __init__(self, policy):
        super().__init__()
        self.policy = policy

    def forward(self, observation):
        return self.policy._predict(observation, deterministic=True)


@pytest.mark.filterwarnings("ignore")  # the exporters' own deprecations
@pytest.mark.parametrize(
    ("algorithm", "policy", "name", "dynamo"),
    [
        *((*POLICIES[0], name, False) for name in UNSORTED_IDS),
        (*POLICIES[1], "RelayAF-v0", False),
        (*POLICIES[1], "RelayAFLocalCSI-v0", True),
        (*POLICIES[2], "RelayAFSource-v0", True),
        (*POLICIES[0], "RelayAFBattery-v0", True),
    ],
)
def test_onnxruntime_gives_the_same_actions(tmp_path, algorithm, policy, name, dynamo):
    model = build(algorithm, policy, name)
    observations = gym.make_vec(name, 5, n_subchannels=6).reset(seed=0)[0]
    observations[0, :12] = 0.5  # links that are exactly alike are parted by index
    module, path = Deterministic(model.policy).eval(), tmp_path / "policy.onnx"
    axes = {"dynamic_shapes": [{0: "batch"}]} if dynamo else {"dynamic_axes": {"x": {0: "batch"}}}
    torch.onnx.export(
        module, (torch.tensor(observations[:2]),), path, input_names=["x"], dynamo=dynamo, **axes
    )
    (actions,) = onnxruntime.InferenceSession(path).run(None, {"x": observations})
    assert actions == pytest.approx(model.predict(observations, deterministic=True)[0], abs=1e-4)


def test_links_share_one_spread_and_each_amount_has_its_own():
    model = build(PPO, agents.SetPPOPolicy, "RelayAFBattery-v0")
    model.policy.log_std.data = torch.tensor([1.0, 2.0, 3.0]).log()
    gaussian = model.policy.get_distribution(torch.tensor(model.env.reset())).distribution
    assert gaussian.stddev[0].tolist() == pytest.approx([1] * 12 + [2, 3])
