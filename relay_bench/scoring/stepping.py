"""Plays fixed episodes through `reset` and `step`, as the user's own loop would."""

import time
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np

from relay_gym.common.batches import join_rows, take_rows
from relay_gym.envs.layers import wrapper_names
from relay_gym.envs.replayed import ReplayedEpisodes
from relay_gym.model.links import Outcome
from relay_gym.tasks.fixed_episodes import FixedEpisodes, Predict

# A wrapper may take a decision apart into many steps of its own, but not without end.
_MOST_STEPS_PER_ENTRY = 100


def step_through(
    env: Any,
    cores: Sequence[ReplayedEpisodes],
    episodes: FixedEpisodes,
    predict: Predict,
    seed: int,
    side_by_side: bool,
) -> tuple[Outcome, float]:
    """The copies of `env` play episodes `side_by_side`, or else all the same one.

    Also returns the policy's seconds.
    """
    ends = np.cumsum([core.count for core in cores])
    at_once, outcomes, seconds = int(ends[-1]) if side_by_side else 1, [], 0.0
    for first in range(0, episodes.count, at_once):
        # Copies that are left over replay the last episode.
        rows = np.minimum(first + np.arange(ends[-1]) % at_once, episodes.count - 1)
        for core, end in zip(cores, ends, strict=True):
            core.cue(episodes.subset(rows[end - core.count : end]))
        seconds += _play_episodes(env, cores, episodes, predict, None if first else seed)
        kept = min(at_once, episodes.count - first) * episodes.steps
        outcomes.append(take_rows(join_rows([core.outcome() for core in cores]), slice(kept)))
    return join_rows(outcomes), seconds * episodes.count / (len(outcomes) * at_once)


def _play_episodes(
    env: Any,
    cores: Sequence[ReplayedEpisodes],
    episodes: FixedEpisodes,
    predict: Predict,
    seed: int | None,
) -> float:
    counts = [core.count for core in cores]
    if isinstance(env, gymnasium.Env | gymnasium.vector.VectorEnv):
        observation, _ = env.reset(seed=seed)
    else:
        if seed is not None:
            env.seed(seed)
        observation = env.reset()
    state, starts, seconds = None, np.ones(sum(counts), dtype=bool), 0.0
    entries = episodes.steps * episodes.task.action_size
    for _ in range(_MOST_STEPS_PER_ENTRY * entries):
        began = time.perf_counter()
        action, state = predict(observation, state, starts)
        seconds += time.perf_counter() - began
        observation, _, *flags, _ = env.step(action)
        starts = np.any(flags, axis=0).reshape(-1)
        finished = np.repeat([core.finished for core in cores], counts)
        if finished.all():
            return seconds
        if (starts & ~finished).any():
            raise ValueError(f"{_named(env)} ends episodes early, but they are scored whole")
    raise ValueError(f"{_named(env)} does not step the environment to its end")


def _named(env: Any) -> str:
    return f"a wrapper ({', '.join(wrapper_names(env))})"
