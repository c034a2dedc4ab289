"""Habits of a user's policy that may cost it, and that the user should hear of."""

import numpy as np

from relay_gym.common.arrays import Array
from relay_gym.common.checks import check_numeric
from relay_gym.tasks.base import Task


class ActionLog:
    """Hears actions as they reach the environment, before they are clipped."""

    def __init__(self, task: Task) -> None:
        self._weights = task.weight_blocks * task.n
        self._n = task.n
        self._entries = self._clipped = 0
        self._like_shares = task.n > 1 and task.weight_blocks > 0
        self._spends = False

    def hear(self, actions: Array) -> None:
        actions = check_numeric("action", actions, "fiub")
        self._entries += actions.size
        self._clipped += int(np.count_nonzero(np.abs(actions) > 1 + 1e-6))
        if self._like_shares:
            weights = actions[:, : self._weights].reshape(-1, self._n)
            totals = weights.sum(axis=-1)
            self._like_shares = bool(weights.min() >= 0 and totals.max() <= 1.01)
            self._spends |= bool(totals.max() > 0.5)

    def notes(self) -> list[str]:
        notes = []
        if self._clipped:
            share = self._clipped / self._entries
            notes.append(
                f"{share:.1%} of its action entries lay outside [-1, 1] and were clipped."
                if share >= 0.001
                else f"{self._clipped} of its action entries lay outside [-1, 1] and were clipped."
            )
        if self._like_shares and self._spends:
            notes.append(
                "its actions are never negative and sum to at most 1, like raw shares. An entry "
                "of -1 means no power, so shares are the action 2 * shares - 1."
            )
        return notes


def answers_differ(first: Array, again: Array) -> bool:
    return not np.allclose(first, again, atol=1e-5)


TWO_ANSWERS = (
    "it gave two different answers to one observation, so it is random, or it keeps a memory "
    "outside `state` that `episode_start` does not clear. Its score may not repeat."
)
