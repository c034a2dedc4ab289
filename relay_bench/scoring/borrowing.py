"""Borrows a user's wrapped environment for scoring, and gives it back as it was.

The wrappers themselves do the playing, on their own attributes, because a function inside one or
the policy may refer to any of them.
"""

import contextlib
import itertools
import threading
from collections.abc import Callable, Iterator
from typing import Any

from relay_bench.scoring.eval_envs import check_playable
from relay_bench.scoring.snapshots import restored
from relay_gym.common.arrays import Array
from relay_gym.envs.host import Host
from relay_gym.envs.layers import is_bystander, is_remote, layers, link_of
from relay_gym.envs.replayed import ReplayedEpisodes
from relay_gym.envs.vector import RelayVectorEnv
from relay_gym.envs.viewer import Viewer
from relay_gym.scenario import Scenario

# Held by whoever borrows or inspects a user's environment, which two threads may share.
IN_USE = threading.RLock()
# What Gymnasium's and Stable-Baselines3's normalising wrappers call their switch.
_LEARNING_SWITCHES = ("_update_running_mean", "training")


@contextlib.contextmanager
def borrowed(
    env: Any, scenario: Scenario, overhear: Callable[[Array], None]
) -> Iterator[tuple[Any, list[ReplayedEpisodes]]]:
    """The environment to step, and the fixed episodes inside it, in the order of its copies.

    `overhear` is told the actions that reach them.
    """
    check_playable(env)
    playing = [each for each in layers(env) if not (is_remote(each) or is_bystander(each))]
    hosts = [layer for layer in playing if isinstance(layer, Host)]
    untouched = [each for each in layers(env) if is_remote(each) or is_bystander(each)]
    untouched += [part for host in hosts for part in (host._episodes, host._viewer)]
    with restored(playing, except_in=untouched):
        for layer, switch in itertools.product(playing, _LEARNING_SWITCHES):
            if vars(layer).get(switch) is True:
                vars(layer)[switch] = False
        cores: list[ReplayedEpisodes] = []
        rebuilt = _rebuilt(env, scenario, cores)
        for core in cores:
            core.overhear = overhear
        yield rebuilt, cores


def unfitted_normalisers(env: Any) -> list[str]:
    """The wrappers whose statistics of the observation are still the initial ones."""
    names = []
    for layer in layers(env):
        held: Any = vars(layer).get("obs_rms") if vars(layer).get("norm_obs", True) else None
        for each in held.values() if isinstance(held, dict) else [held]:
            if hasattr(each, "var") and (each.mean == 0).all() and (each.var == 1).all():
                names.append(type(layer).__name__)
    return list(dict.fromkeys(names))


def _rebuilt(layer: Any, scenario: Scenario, cores: list[ReplayedEpisodes]) -> Any:
    """`layer` on fixed episodes, without the wrappers that only log, record or limit."""
    if is_remote(layer):
        layer = _local_twin(layer, scenario)
    if isinstance(layer, Host):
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
    if is_bystander(layer):
        return below
    setattr(layer, link, below)
    return layer


def _local_twin(remote: Any, scenario: Scenario) -> Any:
    """The same number of unwrapped environments, in this process."""
    if hasattr(remote, "env_method"):
        from agents.vec_env import RelayVecEnv

        return RelayVecEnv(scenario, remote.num_envs)
    return RelayVectorEnv(remote.num_envs, remote.metadata["autoreset_mode"], **scenario.keywords())
