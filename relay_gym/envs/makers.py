"""Makes the environments that need PettingZoo or torch, which load only then."""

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

    limit = keywords.pop("max_episode_steps", None)
    return RelayParallelEnv(RelayEnv(**_keywords_of(id) | keywords), limit)


def torch_env(id: str, num_envs: int, device: Any = "cpu", **keywords: Any) -> Any:
    """A vector environment on tensors, whose reward is differentiable in the action.

    For the same seed and actions it gives the observations and rewards of
    `gymnasium.make_vec(id, num_envs, autoreset_mode="SAME_STEP")`, to rounding. Rewards have the
    action's dtype. A battery's level in the observation carries its gradient to the episode's end,
    or to a call of `detach()`. A network's also has `option_rates(alpha, beta)`. A learner that
    uses it is model-based.

    Args:
        id: Any but those with local CSI, whose choice of links has no gradient.
        num_envs: How many copies.
        device: The torch device of all tensors.
        **keywords: Those of `gymnasium.make_vec` for that id. The source also takes `softness`, by
            default 0. Above 0, its relay fades a link out over about that share of its budget, and
            the reward is that relay's. It can be assigned later, and `info` keeps the true rates.

    Returns:
        A Gymnasium `VectorEnv`.
    """
    from relay_gym.differentiable.env import TorchEnv

    return TorchEnv(num_envs, device, **_keywords_of(id) | keywords)


def _keywords_of(id: Any) -> dict[str, Any]:
    if not isinstance(id, str):
        raise TypeError(f"id must be an environment's id, such as 'RelayAF-v0', got {id!r}")
    return id_keywords(id)
