"""The pretrained agent and the certified optimum on one channel."""

import gymnasium as gym

import agents
import baselines

env = gym.make("relay_gym:RelayAF-v0", n_subchannels=20, snr_db=20)
for policy in (agents.pretrained(env), baselines.as_policy("optimal", env)):
    observation, _ = env.reset(seed=0)
    action, _ = policy.predict(observation, deterministic=True)
    _, sum_rate, _, _, info = env.step(action)
    print(f"{sum_rate:.3f} bits/s/Hz on {(info['rates'] > 0.01).sum()} links")
