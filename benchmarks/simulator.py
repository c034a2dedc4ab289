"""The environments' speed, at N = 20."""

from collections.abc import Callable, Iterator
from functools import partial

import gymnasium
import numpy as np

from benchmarks.measuring import Figure, seconds, time_ratio
from relay_gym.envs.layers import scenario_of
from relay_gym.tasks.table import all_ids

_COPIES = 1024
# A vector step over drawing its gains; a step and a reset over Pendulum-v1's.
_TARGETS = {
    "RelayAF-v0": (3, 1.5),
    "RelayASF-v0": (5, 2),
    "RelayAFLocalCSI-v0": (6, 2.5),
    "RelayASFLocalCSI-v0": (7, 2.5),
    "RelayAFBattery-v0": (4, 2.5),
    "RelayASFBattery-v0": (6, 3),
    "RelayAFSource-v0": (6, 2.5),
    "RelayASFSource-v0": (7, 2.5),
    "RelayAFNetwork-v0": (4, 2.5),
}
_TARGETS |= {name.replace("RelayA", "RelayD"): each for name, each in _TARGETS.items()}


def vector_step(name: str, group_size: int = 1) -> Callable[[], object]:
    env = gymnasium.make_vec(
        name, num_envs=_COPIES, autoreset_mode="SameStep", group_size=group_size
    )
    env.reset(seed=0)
    env.action_space.seed(0)
    action = env.action_space.sample()
    return lambda: env.step(action)


def step_and_reset(name: str) -> Callable[[], object]:
    """One of ours is reset when its episode ends: after every step, or every 64 with batteries."""
    env = gymnasium.make(name)
    env.reset(seed=0)
    action = env.action_space.sample()
    if name == "Pendulum-v1":
        return lambda: (env.step(action), env.reset())
    return lambda: env.step(action)[2] and env.reset()


def run() -> Iterator[Figure]:
    first = seconds(lambda: gymnasium.make("RelayAFLocalCSI-v0", snr_db=21))
    yield Figure("seconds for a gym.make that finds delta*", first, most=1)
    rng = np.random.default_rng(0)
    for name in all_ids():
        step, (vector_most, single_most) = vector_step(name), _TARGETS[name]
        draws = partial(rng.standard_exponential, (_COPIES, scenario_of(name).budgets.size))
        ratio = time_ratio(step, draws, 15, 64)  # 64 calls hold one reset of a battery id
        yield Figure(f"{name}: vector step over drawing its gains", ratio, most=vector_most)
        yield Figure(f"{name}: million steps a second", 256 * _COPIES / seconds(step, 256) / 1e6)
        ratio = time_ratio(vector_step(name, group_size=2), step, 15, 64)
        yield Figure(f"{name}: the same in groups of two, over that", ratio, most=1)
        single = step_and_reset(name)
        ratio = time_ratio(single, step_and_reset("Pendulum-v1"), 41, 192)
        yield Figure(f"{name}: step and reset over Pendulum-v1's", ratio, most=single_most)
        yield Figure(f"{name}: thousand single steps a second", 4096 / seconds(single, 4096) / 1e3)
