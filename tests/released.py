"""Seeded figures that must stay as released. data/released.json holds them as of version 1.0.0."""

import gymnasium as gym
import numpy as np

from relay_bench import evaluate

SETTINGS = {
    "plain": {},
    "range": {"snr_db": (0, 30), "tau": 2, "episode_length": 4},
    "doppler": {"channel": "tdl-c:doppler_hz=50", "episode_length": 3},
    "rician": {"channel": ("rician", "rayleigh:variance=2")},
}
EXTRA = {
    "RelayAF-v0": {"csi_error": 0.2, "csi_delay": 1},
    "RelayASF-v0": {"csi_error": 0.2},
    "RelayAFLocalCSI-v0": {"source": "waterfilling"},
    "RelayASFLocalCSI-v0": {"delta": 0.4},
}


def steps(env):
    observation, _ = env.reset(seed=3)
    figures = []
    for step in range(7):
        action = np.random.default_rng(step).uniform(-1.1, 1.1, env.action_space.shape)
        observation, reward, ended, _, _ = env.step(action.astype(np.float32))
        figures += [np.sum(reward), np.abs(observation).sum(dtype=float)]
        if ended is True:
            env.reset()
    return [float(each) for each in figures]


def figures(name):
    found = {}
    for label, keywords in {**SETTINGS, "own": EXTRA[name]}.items():
        env = gym.make(f"relay_gym:{name}", n_subchannels=6, **keywords)
        found[f"{label}, single"] = steps(env)
        for mode in ("NextStep", "SameStep"):
            vector = gym.make_vec(name, 5, n_subchannels=6, autoreset_mode=mode, **keywords)
            found[f"{label}, {mode}"] = steps(vector)
        if label != "doppler":  # correlated steps are now scored in whole episodes
            rows = evaluate(None, env, realizations=8, seed=2).rows
            found[f"{label}, scores"] = [row.mean_rate for row in rows if row.policy != "mmse"]
    return found
