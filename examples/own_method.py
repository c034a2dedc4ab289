"""A training method of your own: Stable-Baselines3's unmodified PPO, with the set policy.

relay-gym train --algo examples/own_method.py:train --timesteps 400000
relay-gym sweep examples/own_method.toml
"""

from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback

from agents import SetPPOPolicy


def train(job):
    class Report(BaseCallback):
        def _on_step(self):
            if self.n_calls % 50 == 1:
                job.report(self.model)
            return True

    rate = job.options.get("learning_rate", 5e-3)
    model = PPO(
        SetPPOPolicy,
        job.sb3_env(200),
        gamma=0,  # an action does not affect the next channel
        n_steps=1,
        batch_size=100,
        n_epochs=1,  # fresh channels are cheap, and reusing a batch at this rate is unstable
        learning_rate=lambda remaining: rate * max(remaining, 0),
        policy_kwargs={"log_std_init": -1},  # with less noise, the channel's luck drowns it
        seed=job.seed,
    )
    model.learn(job.timesteps, callback=Report())
    model.save(job.folder / "model.zip")
    return model
