"""Independent random streams, so that no seed makes two purposes share realizations."""

import enum

import numpy as np


class Stream(enum.IntEnum):
    """The values are part of every published result. `env.reset(seed=...)` is apart from all."""

    TRAINING = 1
    LEARNING_CURVE = 2
    EVALUATION = 3
    STANDARD_SUITE = 4
    DELTA = 5
    MEAN_POWER = 6
    RANDOM_BASELINE = 7
    SOLVE = 8
    TUNING = 9
    OPEN_SUITE = 10
    CEILING = 11
    NETWORKS_SUITE = 12


def generator(stream: Stream, seed: int = 0, part: int = 0) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(stream), part)))
