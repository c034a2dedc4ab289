"""The way to the PettingZoo environment, which loads PettingZoo only when it is called."""

import importlib.util
from typing import Any

from relay_gym.tasks.table import id_keywords


def parallel_env(id: str, **keywords: Any) -> Any:
    """An environment with one agent for each node. It needs the extra `multiagent`.

    The agents are "source" and "relay", or in a network "relay_0", "relay_1", .... All act at once,
    and each gets the sum rate. The source observes every first hop and the direct link, and a relay
    its own two hops. With batteries each adds its own level and harvest, and the steps left. Each
    acts on its own weights, and its amount. `state()` is the single agent's observation.

    Args:
        id: One in which every node chooses its powers: global CSI, batteries or a network.
        **keywords: Those of `gymnasium.make` for that id: a `Scenario`'s, `render_mode` and
            `max_episode_steps`.

    Returns:
        A PettingZoo `ParallelEnv`.
    """
    if not importlib.util.find_spec("pettingzoo"):
        raise ImportError('parallel_env needs PettingZoo: pip install "relay-gym[multiagent]"')
    from relay_gym.envs.parallel import RelayParallelEnv
    from relay_gym.envs.single import RelayEnv

    if not isinstance(id, str):
        raise TypeError(f"id must be an environment's id, such as 'RelayAF-v0', got {id!r}")
    limit = keywords.pop("max_episode_steps", None)
    return RelayParallelEnv(RelayEnv(**id_keywords(id) | keywords), limit)
