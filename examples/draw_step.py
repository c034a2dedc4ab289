"""Saves a picture of one step of the pretrained agent as step.png."""

import gymnasium as gym
from matplotlib.image import imsave

import agents

env = gym.make("relay_gym:RelayAF-v0", render_mode="rgb_array")
observation, _ = env.reset(seed=0)
env.step(agents.pretrained(env).predict(observation)[0])
imsave("step.png", env.render())
