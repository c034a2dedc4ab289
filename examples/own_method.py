"""The set policy in your own script, with Stable-Baselines3's unmodified PPO.

python examples/set_policy.py [STEPS]
"""

import sys

from stable_baselines3 import PPO

from agents import RelayVecEnv, SetPPOPolicy
from relay_bench import evaluate
from relay_gym import Scenario

scenario = Scenario(relaying="af", csi="global", n_subchannels=20, snr_db=20)
model = PPO(
    SetPPOPolicy,
    RelayVecEnv(scenario, num_envs=512),
    gamma=0,  # an action does not affect the next channel
    n_steps=1,
    batch_size=256,
    n_epochs=1,  # fresh channels are cheap, and reusing a batch at this rate is unstable
    learning_rate=lambda remaining: 5e-3 * max(remaining, 0),
    seed=0,
)
model.learn(int(sys.argv[1]) if len(sys.argv) > 1 else 400_000)
print(evaluate({"my PPO": model, "equal": "equal"}, scenario))
