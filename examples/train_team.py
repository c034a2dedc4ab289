"""Trains a team model-free through PettingZoo, with SuperSuit and Stable-Baselines3's PPO.

All nodes share one network, which is told who it acts for. Usage: train_team.py [STEPS], where a
step of one agent counts as one.
"""

import sys

import numpy as np
import supersuit
import torch
from stable_baselines3 import PPO

import relay_gym
from relay_bench import Team, evaluate

torch.set_num_threads(1)  # the network is too small to gain from more
env = relay_gym.parallel_env("RelayAFNetwork-v0")
agents, longest = env.possible_agents, env.observation_space("source").shape[0]

shared = supersuit.agent_indicator_v0(supersuit.pad_observations_v0(env))
copies = supersuit.pettingzoo_env_to_vec_env_v1(shared)
copies = supersuit.concat_vec_envs_v1(copies, 16, num_cpus=0, base_class="stable_baselines3")
model = PPO(
    "MlpPolicy", copies, gamma=0, n_steps=32, batch_size=512, learning_rate=1e-3, n_epochs=4
)
model.learn(int(sys.argv[1]) if sys.argv[1:] else 1_000_000)


def member(agent):
    """Gives the model what the two wrappers made of this agent's observation."""
    indicator = np.eye(len(agents))[agents.index(agent)]

    def act(observation):
        padded = np.pad(observation, (0, longest - len(observation)))
        return model.predict(np.concatenate([padded, indicator]), deterministic=True)[0]

    return act


team = Team({agent: member(agent) for agent in agents}, env)
print(evaluate({"shared PPO": team, "local-best": "local-best", "random": "random"}, env))
