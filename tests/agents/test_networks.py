from dataclasses import replace

import gymnasium as gym
import numpy as np
import onnxruntime
import pytest
import torch
from stable_baselines3 import PPO, SAC, TD3

import agents
from agents.agent import Agent
from agents.hyperparameters import BY_TASK, DIRECT
from agents.learners.direct import GradientRollouts
from agents.learners.ppo import SharedRollouts
from agents.networks.allocation import AllocationActor
from agents.networks.battery import BatteryActor, RememberingBatteryActor
from relay_gym import Scenario
from tests.helpers import UNSORTED_IDS, rayleigh

POLICIES = [(PPO, agents.SetPPOPolicy), (SAC, agents.SetSACPolicy), (TD3, agents.SetTD3Policy)]


def build(algorithm, policy, name, n=6, **keywords):
    small = {"n_steps": 64} if algorithm is PPO else {"buffer_size": 200, "learning_starts": 60}
    return algorithm(policy, gym.make(name, n_subchannels=n), seed=0, **small, **keywords)


@pytest.mark.parametrize("head", [BatteryActor, RememberingBatteryActor])
def test_training_plays_a_battery_episode_as_the_agent_does(head):
    scenario = Scenario(task="battery", n_subchannels=5, episode_length=9, relaying="asf")
    actor, rollouts = head(), GradientRollouts(scenario, DIRECT, 3, "cpu")
    rollouts.restart(np.random.default_rng(0))
    rates = torch.stack([rollouts._rates(actor, 0) for _ in range(9)])
    env = gym.make_vec(scenario.env_id, 3, **scenario.keywords())
    agent, observation, state = Agent(actor, {"task": "battery"}), env.reset(seed=0)[0], None
    for expected in rates.detach().numpy():
        action, state = agent.predict(observation, state)
        observation, rewards, *_ = env.step(action)
        assert rewards == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("relaying", ["af", "asf"])
def test_shared_draws_estimate_the_gradient_that_torch_env_gives(relaying):
    scenario, actor = Scenario(n_subchannels=5, relaying=relaying, snr_db=10), AllocationActor()
    hyper, gradients = replace(BY_TASK["ppo", "allocation"], noise=(0.02, 0.02)), []
    for kind, copies in ((GradientRollouts, 4000), (SharedRollouts, 8000)):
        rollouts = kind(scenario, hyper, copies, "cpu")
        rollouts.restart(np.random.default_rng(0))
        gradient = torch.autograd.grad(rollouts.gain(actor, 0), list(actor.parameters()))
        gradients.append(torch.cat([each.ravel() for each in gradient]))
    assert torch.cosine_similarity(*gradients, dim=0) > 0.99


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
