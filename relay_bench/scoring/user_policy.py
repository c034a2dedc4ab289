"""Calls a user's policy in the way that it expects."""

import contextlib
import inspect
import sys
from collections.abc import Iterator
from typing import Any

import gymnasium
import numpy as np

from relay_gym.common.arrays import Array

_KEYWORDS = ("state", "episode_start", "deterministic")
_LIBRARIES = ("stable_baselines3.", "sb3_contrib.")


class UserPolicy:
    """Anything with `predict`, a torch module, or a plain function from observation to action.

    `as_given`, `as_batch` and `one_by_one` are the ways to call it. Each is a `Predict`.
    """

    def __init__(self, policy: Any) -> None:
        self._function = getattr(policy, "predict", policy)
        self.owner = getattr(self._function, "__self__", policy)  # also of `model.predict`
        self._on_tensors = _is_module(self.owner) and not hasattr(self.owner, "predict")
        if self._on_tensors:
            self._function = self.owner
        self._keywords = _keywords_of(self.owner.forward if self._on_tensors else self._function)
        self.state_was_lost = False

    @property
    def is_library_model(self) -> bool:
        """Such a `predict` takes batches, and keeps all its memory in `state`."""
        return str(getattr(self._function, "__module__", "")).startswith(_LIBRARIES)

    @contextlib.contextmanager
    def evaluating(self) -> Iterator[None]:
        """Puts its torch modules in eval mode for the length of a block."""
        held = [self.owner, *getattr(self.owner, "__dict__", {}).values()]
        modes = {each: each.training for top in filter(_is_module, held) for each in top.modules()}
        try:
            for module in modes:
                module.training = False
            yield
        finally:
            for module, training in modes.items():
                module.training = training

    def as_given(self, observation: Any, state: Any, starts: Array) -> tuple[Any, Any]:
        given = {"state": state, "episode_start": starts.copy(), "deterministic": True}
        keywords = {name: given[name] for name in self._keywords}
        if self._on_tensors:
            answer = self._call_module(observation, keywords)
        else:
            # A copy, because a policy may write into what it is given.
            own = observation.copy() if isinstance(observation, np.ndarray) else observation
            answer = self._function(own, **keywords)
        state = None
        if isinstance(answer, tuple) and len(answer) == 2 and not _is_number(answer[1], answer[0]):
            answer, state = answer
            self.state_was_lost |= state is not None and "state" not in self._keywords
        if hasattr(answer, "detach"):
            answer = answer.detach().cpu().numpy()
        return answer if isinstance(answer, dict) else np.array(answer), state

    def as_batch(self, observation: Any, state: Any, starts: Array) -> tuple[Any, Any]:
        """One observation, given as a batch of one."""
        action, state = self.as_given(np.asarray(observation)[None], state, starts)
        return action[0] if action.shape[:1] == (1,) else action, state

    def one_by_one(self, observations: Array, states: Any, starts: Array) -> tuple[Any, Any]:
        """A batch, given one observation at a time."""
        answers = [
            self.as_given(observation, states and states[row], starts[row : row + 1])
            for row, observation in enumerate(observations)
        ]
        return np.stack([action for action, _ in answers]), [state for _, state in answers]

    def held_env(self) -> Any:
        """The environment that a Stable-Baselines3 model holds, if it is one."""
        return self.owner.get_env() if hasattr(self.owner, "get_env") else None

    def misfits(self, env: Any, wrappers: list[str]) -> list[str]:
        """Signs that a Stable-Baselines3 model was trained under wrappers that `env` lacks."""
        found = []
        normalised = getattr(self.owner, "_last_original_obs", None) is not None
        if normalised and "VecNormalize" not in wrappers:
            found.append("VecNormalize")
        for name in ("observation_space", "action_space"):
            own = getattr(self.owner, name, None)
            theirs = getattr(env, f"single_{name}", None) or getattr(env, name)
            if isinstance(own, gymnasium.Space) and own != theirs and not found:
                found.append(f"another {name.replace('_', ' ')}")
        return found

    def _call_module(self, observation: Any, keywords: dict[str, Any]) -> Any:
        import torch

        like = next(self.owner.parameters(), torch.zeros(()))
        with torch.no_grad():
            tensor = torch.tensor(np.array(observation), dtype=like.dtype, device=like.device)
            return self.owner(tensor, **keywords)


def _is_module(thing: Any) -> bool:
    # Without torch loaded there can be none, and others need not wait for it.
    return "torch" in sys.modules and isinstance(thing, sys.modules["torch"].nn.Module)


def _is_number(*parts: Any) -> bool:
    """Two plain numbers are an action, and not an action with a state."""
    return all(isinstance(part, float | int | np.number) for part in parts)


def _keywords_of(function: Any) -> tuple[str, ...]:
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (ValueError, TypeError):  # compiled functions have no signature
        return ()
    open_ended = any(each.kind is each.VAR_KEYWORD for each in parameters)
    if open_ended and getattr(function, "__name__", "") == "predict":
        return _KEYWORDS
    return tuple(each.name for each in parameters[1:] if each.name in _KEYWORDS)
