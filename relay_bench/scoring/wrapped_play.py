"""Plays fixed episodes through a user's wrappers, by `reset` and `step`, and then restores them.

The wrappers themselves do the playing, on their own attributes, because a function inside one or
the policy may refer to any of them.
"""

import contextlib
import itertools
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import gymnasium
import numpy as np

from relay_bench.scoring.eval_envs import check_playable
from relay_bench.scoring.snapshots import restored
from relay_gym.common.arrays import Array, each_array, join_rows, join_steps, take_rows
from relay_gym.envs.base import BaseEnv, Viewer
from relay_gym.envs.episodes import Episodes, Randomness
from relay_gym.envs.keywords import Given
from relay_gym.envs.layers import is_passive, is_remote, layers, link_of, wrapper_names
from relay_gym.envs.vector import RelayVectorEnv
from relay_gym.model.links import Outcome
from relay_gym.scenario import Scenario
from relay_gym.tasks.fixed_episodes import FixedEpisodes, Predict

# Held by whoever plays or inspects a user's environment, which two threads may share.
IN_USE = threading.RLock()
# What Gymnasium's and Stable-Baselines3's normalising wrappers call their switch.
_LEARNING_SWITCHES = ("_update_running_mean", "training")


class ReplayedEpisodes(Episodes):
    """Every start replays the cued episodes. Only its first playing is kept."""

    # Hears each batch of actions as it arrives, before it is clipped.
    overhear: Callable[[Array], None]

    def cue(self, episodes: FixedEpisodes) -> None:
        self._fixed = episodes
        self._kept: list[Outcome] = []

    @property
    def finished(self) -> bool:
        return len(self._kept) == self._fixed.steps

    def outcome(self) -> Outcome:
        return join_steps(self._kept)

    def switch_to(self, scenario: Scenario) -> None:
        raise ValueError("a wrapper assigns the scenario, but a score is for one fixed scenario")

    def given(self, options: Mapping[str, Any] | None) -> Given:
        if options:
            raise ValueError(
                f"a wrapper sets {', '.join(options)} at reset, but a score is on the benchmark's "
                "realizations; give your own as a channel file"
            )
        return super().given(None)

    def start(self, rng: Randomness, mask: Array | None = None, given: Any = None) -> None:
        if self._kept and not self.finished:
            raise ValueError("a wrapper resets in mid-episode, but episodes are scored whole")
        self._begin(None, self._fixed.realizations, self._fixed.state)

    def check(self, action: Any, shape: tuple[int, ...]) -> Array:
        checked = super().check(action, shape)
        if not self.finished:
            self.overhear(np.reshape(action, (self.count, -1)))
        return checked

    def advance(self, rng: Randomness, outcome: Outcome, mask: Array | None = None) -> Array:
        if not self.finished:
            # Copies, because a wrapper may change `info` in place.
            self._kept.append(each_array(np.copy, outcome))
        if self.steps[0] == self._fixed.steps - 1 < self.scenario.episode_length - 1:
            return np.ones(self.count, dtype=bool)  # a file's last rows make a short episode
        return super().advance(rng, outcome, mask)


Cores = list[ReplayedEpisodes]  # inside an environment, in the order of its copies


@contextlib.contextmanager
def on_fixed_episodes(
    env: Any, scenario: Scenario, overhear: Callable[[Array], None]
) -> Iterator[tuple[Any, Cores]]:
    """The environment to step, and the fixed episodes inside it, in the order of its copies.

    `overhear` is told the actions that reach them.
    """
    check_playable(env)
    playing = [each for each in layers(env) if not (is_remote(each) or is_passive(each))]
    bases = [layer for layer in playing if isinstance(layer, BaseEnv)]
    untouched = [each for each in layers(env) if is_remote(each) or is_passive(each)]
    untouched += [part for base in bases for part in (base._episodes, base._viewer)]
    with restored(playing, except_in=untouched):
        for layer, switch in itertools.product(playing, _LEARNING_SWITCHES):
            if vars(layer).get(switch) is True:
                vars(layer)[switch] = False
        cores: Cores = []
        rebuilt = _rebuilt(env, scenario, cores)
        for core in cores:
            core.overhear = overhear
        yield rebuilt, cores


def _rebuilt(layer: Any, scenario: Scenario, cores: Cores) -> Any:
    """`layer` on fixed episodes, without the wrappers that only log, record or limit."""
    if is_remote(layer):
        layer = _local_twin(layer, scenario)
    if isinstance(layer, BaseEnv):
        cores.append(ReplayedEpisodes(scenario, layer._episodes.count, may_compile=False))
        layer._episodes = cores[-1]
        mode = None if layer.render_mode == "human" else layer.render_mode
        layer._viewer = Viewer(mode, cores[-1].count)
        return layer
    link = link_of(layer)
    if link is None:
        raise ValueError(f"cannot play through {type(layer).__name__}: it is no known wrapper")
    below = getattr(layer, link)
    if link == "envs":
        below = [_rebuilt(each, scenario, cores) for each in below]
    else:
        below = _rebuilt(below, scenario, cores)
    if is_passive(layer):
        return below
    setattr(layer, link, below)
    return layer


def _local_twin(remote: Any, scenario: Scenario) -> Any:
    """The same number of unwrapped environments, in this process."""
    if hasattr(remote, "env_method"):
        from agents.vec_env import RelayVecEnv

        return RelayVecEnv(scenario, remote.num_envs)
    return RelayVectorEnv(remote.num_envs, remote.metadata["autoreset_mode"], **scenario.keywords())


# A wrapper may take a decision apart into many steps of its own, but not without end.
_MOST_STEPS_PER_ENTRY = 100


def step_through(
    env: Any, cores: Cores, episodes: FixedEpisodes, predict: Predict, seed: int, side_by_side: bool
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
    env: Any, cores: Cores, episodes: FixedEpisodes, predict: Predict, seed: int | None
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
