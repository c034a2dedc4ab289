"""A battery environment whose action is only how much to spend."""

from typing import Any

import gymnasium
import numpy as np

from relay_gym.common.arrays import Array
from relay_gym.envs.single import RelayEnv
from relay_gym.tasks.battery import Battery
from relay_gym.tasks.layout import check_action


class AmountsOnly(
    gymnasium.ActionWrapper[Any, Array, Array], gymnasium.utils.RecordConstructorArgs
):
    """Leaves only the amounts of energy to choose. The certified optimum spreads them.

    The action is `(2,)` in [-1, 1]: the source's and the relay's x. A node spends
    `level * (x + 1) / 2` units. Observations and rewards are unchanged.

    Args:
        env: A single battery environment, without wrappers that change actions.
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        inner = getattr(env, "unwrapped", None)
        if not (isinstance(inner, RelayEnv) and isinstance(inner.scenario.task_model, Battery)):
            raise ValueError(f"AmountsOnly wraps a single battery environment, got {env}")
        if env.action_space != inner.action_space:
            raise ValueError("AmountsOnly must lie inside any wrapper that changes actions")
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        gymnasium.ActionWrapper.__init__(self, env)
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (2,), np.float32)

    def action(self, action: Array) -> Array:
        from baselines.battery.rules import spread  # numba loads only for those who use it

        assert isinstance(self.unwrapped, RelayEnv)
        episodes = self.unwrapped._episodes
        if not episodes.started:
            raise gymnasium.error.ResetNeeded("Call reset() before step()")
        amounts = episodes.state.level * (check_action(action, (2,)).astype(float) + 1) / 2
        decision = spread(episodes.scenario.protocol, episodes.links.seen, amounts)
        return episodes.task.encode(episodes.state, decision)[0]
