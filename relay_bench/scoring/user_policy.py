"""Calls a user's policy, whether it takes one observation or a batch."""

import contextlib
import inspect
from typing import Any

import numpy as np

from relay_gym.common.arrays import Array
from relay_gym.tasks.actions import check_action


class UserPolicy:
    """Anything with `predict`, or a plain function from observation to action."""

    def __init__(self, policy: Any) -> None:
        self._function = getattr(policy, "predict", policy)
        self._keywords = {}
        with contextlib.suppress(ValueError, TypeError):  # compiled functions have no signature
            if "deterministic" in inspect.signature(self._function).parameters:
                self._keywords = {"deterministic": True}
        self._takes_batches: dict[tuple[int, int], bool] = {}

    def actions(self, observations: Array, size: int) -> Array:
        spaces = (observations.shape[1], size)
        if spaces not in self._takes_batches:
            self._takes_batches[spaces] = self._probe(observations, size)
        return (self._batch if self._takes_batches[spaces] else self._singly)(observations, size)

    def _probe(self, observations: Array, size: int) -> bool:
        """A function written for one observation may take a batch and silently mix its rows."""
        sample = observations[np.arange(7) % len(observations)]
        try:
            singly = self._singly(sample, size)
        except Exception:
            with contextlib.suppress(Exception):
                self._batch(sample, size)
                return True
            raise
        with contextlib.suppress(Exception):
            return bool(np.allclose(self._batch(sample, size), singly, atol=1e-4))
        return False

    def _singly(self, observations: Array, size: int) -> Array:
        return np.stack([self._call(each, (size,)) for each in observations])

    def _batch(self, observations: Array, size: int) -> Array:
        return self._call(observations, (len(observations), size))

    def _call(self, observation: Array, shape: tuple[int, ...]) -> Array:
        action = self._function(observation.copy(), **self._keywords)
        if isinstance(action, tuple) and len(action) == 2 and np.ndim(action[0]):
            action = action[0]  # (action, state)
        return check_action(action, shape).copy()
