"""Borrows a user's wrapped environment for scoring, and gives it back as it was.

The wrappers themselves do the playing, because a function inside one may refer to another, or to
the environment. Only their attributes are swapped for copies.
"""

import contextlib
import copy
from collections.abc import Iterator
from typing import Any

from relay_bench.scoring.venues import check_playable
from relay_gym.envs.host import Host
from relay_gym.envs.layers import is_bystander, is_remote, layers, link_of
from relay_gym.envs.scripted import ScriptedEpisodes
from relay_gym.envs.vector import RelayVectorEnv
from relay_gym.envs.viewer import Viewer
from relay_gym.scenario import Scenario

# What Gymnasium's and Stable-Baselines3's normalising wrappers call their switch.
_LEARNING_SWITCHES = ("_update_running_mean", "training")


@contextlib.contextmanager
def borrowed(env: Any, scenario: Scenario) -> Iterator[tuple[Any, list[ScriptedEpisodes]]]:
    """The environment to step, and the scripted episodes inside it, in the order of its copies."""
    check_playable(env)
    chain = [layer for layer in layers(env) if not is_remote(layer)]
    originals = [dict(vars(layer)) for layer in chain]
    shared = {id(layer): layer for layer in layers(env)}
    cores: list[ScriptedEpisodes] = []
    try:
        for layer in chain:
            if not is_bystander(layer):
                _work_on_copies(layer, shared)
        yield _rebuilt(env, scenario, cores), cores
    finally:
        for layer, original in zip(chain, originals, strict=True):
            vars(layer).clear()
            vars(layer).update(original)


def _work_on_copies(layer: Any, shared: dict[int, Any]) -> None:
    attributes = vars(layer)
    for name, value in attributes.items():
        if not (isinstance(layer, Host) and name in ("_episodes", "_viewer")):
            with contextlib.suppress(Exception):  # an open file, say, can only be shared
                attributes[name] = copy.deepcopy(value, shared)
    for switch in _LEARNING_SWITCHES:
        if attributes.get(switch) is True:
            attributes[switch] = False


def _rebuilt(layer: Any, scenario: Scenario, cores: list[ScriptedEpisodes]) -> Any:
    """`layer` on scripted episodes, without the wrappers that only log, record or limit."""
    if is_remote(layer):
        layer = _local_twin(layer, scenario)
    if isinstance(layer, Host):
        cores.append(ScriptedEpisodes(scenario, layer._episodes.count, may_compile=False))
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
