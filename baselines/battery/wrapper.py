"""A battery environment whose action is only how much to spend."""

from typing import Any

import gymnasium
import numpy as np

from relay_gym.common.arrays import Array
from relay_gym.common.checks import check_integer
from relay_gym.envs.single import RelayEnv
from relay_gym.tasks.battery import Battery
from relay_gym.tasks.layout import check_action


class AmountsOnly(gymnasium.ActionWrapper[Any, Any, Array], gymnasium.utils.RecordConstructorArgs):
    """Leaves only the amounts of energy to choose. The certified optimum spreads them.

    The action is `(2,)` in [-1, 1]: the source's and the relay's x. A node spends
    `level * (x + 1) / 2` units. Observations and rewards are unchanged.

    Args:
        env: A single battery environment, without wrappers that change actions.
        levels: Makes the action `Discrete(levels**2)`, as DQN needs. For
            `i, j = divmod(action, levels)`, the source spends `i / (levels - 1)` of its level, and
            the relay `j / (levels - 1)`.
    """

    def __init__(self, env: gymnasium.Env[Any, Any], levels: int | None = None) -> None:
        inner = getattr(env, "unwrapped", None)
        if not (isinstance(inner, RelayEnv) and isinstance(inner.scenario.task_model, Battery)):
            raise ValueError(f"AmountsOnly wraps a single battery environment, got {env}")
        if env.action_space != inner.action_space:
            raise ValueError("AmountsOnly must lie inside any wrapper that changes actions")
        self._levels = levels if levels is None else check_integer("levels", levels, 2, 2**15)
        gymnasium.utils.RecordConstructorArgs.__init__(self, levels=self._levels)
        gymnasium.ActionWrapper.__init__(self, env)
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (2,), np.float32)
        if self._levels:
            self.action_space = gymnasium.spaces.Discrete(self._levels**2)

    def action(self, action: Array) -> Array:
        from baselines.battery.rules import spread  # numba loads only for those who use it

        assert isinstance(self.unwrapped, RelayEnv)
        episodes = self.unwrapped._episodes
        if not episodes.started:
            raise gymnasium.error.ResetNeeded("Call reset() before step()")
        amounts = episodes.state.level * self._fractions(action)
        decision = spread(episodes.scenario.protocol, episodes.links.seen, amounts)
        return episodes.task.encode(episodes.state, decision)[0]

    def _fractions(self, action: Any) -> Array:
        if not self._levels:
            return (check_action(action, (2,)).astype(float) + 1) / 2
        index = check_integer("action", np.asarray(action)[()], 0, self._levels**2 - 1)
        return np.divide(divmod(index, self._levels), self._levels - 1)
