"""The environments' speed. The targets are for RelayAF-v0; the others also sort and fund."""

import math
from collections.abc import Callable, Iterator

import gymnasium
import numpy as np

from benchmarks.measuring import Figure, seconds, time_ratio
from relay_gym.tasks.table import all_ids


def vector_step(name: str) -> Callable[[], object]:
    env = gymnasium.make_vec(name, num_envs=1024, autoreset_mode="SameStep")
    env.reset(seed=0)
    action = env.action_space.sample()
    return lambda: env.step(action)


def step_and_reset(name: str) -> Callable[[], object]:
    env = gymnasium.make(name)
    env.reset(seed=0)
    action = env.action_space.sample()
    return lambda: (env.step(action), env.reset())


def run() -> Iterator[Figure]:
    first = seconds(lambda: gymnasium.make("RelayAFLocalCSI-v0", snr_db=21))
    yield Figure("seconds for a gym.make that finds delta*", first, most=1)
    rng = np.random.default_rng(0)
    for name in all_ids():
        limits = (3, 1.5) if name == "RelayAF-v0" else (math.inf, math.inf)
        ratio = time_ratio(vector_step(name), lambda: rng.standard_exponential((1024, 40)), 41, 10)
        yield Figure(f"{name}: vector step over drawing its gains", ratio, most=limits[0])
        ratio = time_ratio(step_and_reset(name), step_and_reset("Pendulum-v1"), 41, 200)
        yield Figure(f"{name}: step and reset over Pendulum-v1's", ratio, most=limits[1])
