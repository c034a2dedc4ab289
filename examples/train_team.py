"""Trains a team model-free through PettingZoo, with SuperSuit and Stable-Baselines3's PPO.

All nodes share one network, which is told who it acts for. Usage: train_team.py [STEPS], where a
step of one agent counts as one.
"""

import sys

import numpy as np
import supersuit
import torch
from gymnasium.spaces import Box
from pettingzoo.utils import BaseParallelWrapper
from stable_baselines3 import PPO
from stable_baselines3.common.utils import set_random_seed

import relay_gym
from relay_bench import Team, evaluate

env = relay_gym.parallel_env("RelayAFNetwork-v0")
agents, longest = env.possible_agents, env.observation_space("source").shape[0]
shared_space = Box(-15, 15, (longest + len(agents),))


def tagged(agent, observation):
    """Padded to one length, and followed by a 1 in the agent's place."""
    shared = np.zeros(shared_space.shape, np.float32)
    shared[: len(observation)], shared[longest + agents.index(agent)] = observation, 1
    return shared


class Tagged(BaseParallelWrapper):
    """SuperSuit's `pad_observations` and `agent_indicator` do the same, several times slower."""

    def observation_space(self, agent):
        return shared_space

    def observing(self, observations, *rest):
        return {agent: tagged(agent, each) for agent, each in observations.items()}, *rest

    def reset(self, seed=None, options=None):
        return self.observing(*self.env.reset(seed, options))

    def step(self, actions):
        return self.observing(*self.env.step(actions))


copies = supersuit.pettingzoo_env_to_vec_env_v1(Tagged(env))
copies = supersuit.concat_vec_envs_v1(copies, 16, num_cpus=0, base_class="stable_baselines3")
copies.venv.reset(seed=0)  # PPO's own `seed` calls a method that SuperSuit lacks
set_random_seed(0)
torch.set_num_threads(1)  # the network is too small to gain from more
model = PPO(
    "MlpPolicy",
    copies,
    gamma=0,
    n_steps=32,
    batch_size=512,
    n_epochs=4,
    learning_rate=lambda left: 3e-3 * left,
    policy_kwargs={"net_arch": {"pi": [], "vf": [64]}},
)
model.learn(int(sys.argv[1]) if sys.argv[1:] else 1_000_000)


def member(agent):
    return lambda observation: model.predict(tagged(agent, observation), deterministic=True)[0]


team = Team({agent: member(agent) for agent in agents}, env)
print(evaluate({"shared PPO": team, "local-best": "local-best", "random": "random"}, env))
