"""Records a baseline's episodes, with their `info`, as a Minari data set for offline learning.

It needs: pip install "minari[create,hdf5]"
"""

import gymnasium as gym
import minari
import numpy as np

import baselines

ID, KEYWORDS = "relay_gym:RelayAFBattery-v0", {"n_subchannels": 8, "episode_length": 16}

# Minari wants the same keys from `reset` as from `step`, and `reset` has no allocation to report.
# The `info` of step t is then row t + 1.
probe = gym.make(ID, **KEYWORDS)
probe.reset(seed=0)
ZEROS = {
    key: np.zeros_like(each) for key, each in probe.step(probe.action_space.sample())[4].items()
}


class ZerosAtReset(minari.StepDataCallback):
    def __call__(self, env, obs, info, **step):
        return super().__call__(env, obs, info or ZEROS, **step)


env = minari.DataCollector(gym.make(ID, **KEYWORDS), ZerosAtReset, record_infos=True)
policy = baselines.as_policy("fixed-fraction", env)
for seed in range(10):
    observation, _ = env.reset(seed=seed)
    ended = False
    while not ended:
        observation, _, ended, _, _ = env.step(policy.predict(observation)[0])

dataset = env.create_dataset("relay/fixed-fraction-v0", algorithm_name="fixed-fraction")
env.close()
print(f"{dataset.total_steps} steps, with the infos {', '.join(dataset[0].infos)}")
