"""The set policy in your own script, with Stable-Baselines3's unmodified PPO.

python examples/set_policy.py [STEPS]
"""

import sys

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from agents import RelayVecEnv, SetPPOPolicy
from relay_bench import evaluate
from relay_gym import Scenario

scenario = Scenario(relaying="af", csi="global", n_subchannels=20, snr_db=20)
# Scaled rewards help the critic. Observations stay raw, so the policy runs anywhere afterwards.
env = VecNormalize(RelayVecEnv(scenario, num_envs=512), norm_obs=False, gamma=0)
model = PPO(
    SetPPOPolicy,
    env,
    gamma=0,  # an action does not affect the next channel
    n_steps=2,
    batch_size=256,
    n_epochs=2,
    learning_rate=lambda remaining: 3e-3 * max(remaining, 0),
    seed=0,
)
model.learn(int(sys.argv[1]) if len(sys.argv) > 1 else 100_000)
print(evaluate({"my PPO": model, "equal": "equal"}, scenario))
