"""Calls a user's policy as its author would."""

import contextlib
import copy
import inspect
import operator
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from relay_bench.user_code import prefer_folder
from relay_gym.common.arrays import Array, each_array, take_rows
from relay_gym.envs.layers import single_space
from relay_gym.tasks.layout import NodeView, join_actions

_KEYWORDS = ("state", "episode_start", "deterministic")
LOST_STATE = "returns a state, but has no argument `state` to get it back in."
FOR_TORCHRL = (
    "A TorchRL policy takes a TensorDict. Give a function that puts one observation under its "
    "`in_keys` and returns the action; for several agents, a Team of such functions."
)
FOR_SUPERSUIT = (
    "If a model was trained for one node, as through SuperSuit, give Team({'source': f, 'relay': "
    "g}, relay_gym.parallel_env(...)), where f and g do to an observation what the wrappers did, "
    "such as padding, and then call the model."
)
_LIBRARIES = ("stable_baselines3.", "sb3_contrib.")


class MisfitError(ValueError):
    """A policy cannot act in an environment at all. The message is a plain sentence."""


def error_text(error: Exception) -> str:
    return str(error) if isinstance(error, MisfitError) else f"{type(error).__name__}: {error}"


class UserPolicy:
    """Anything with `predict`, a torch module, or a function from observation to action.

    It gets several observations at once only if it `takes_batches`: a library's model does, and
    so does whatever says `batched = True`. `folder` is where it was imported from, if by name.
    """

    def __init__(self, policy: Any, folder: Path | None = None) -> None:
        function, self.folder = getattr(policy, "predict", policy), folder
        self.owner = getattr(function, "__self__", policy)  # also of `model.predict`
        owner = self.owner
        self._on_tensors = _is_module(owner) and function in (owner, owner.forward, owner.__call__)
        self._function = self.owner if self._on_tensors else function
        self._keywords = _keywords_of(self.owner.forward if self._on_tensors else function)
        self.is_library_model = str(getattr(function, "__module__", "")).startswith(_LIBRARIES)
        says = (getattr(each, "batched", False) is True for each in (policy, function, owner))
        self.takes_batches = self.is_library_model or any(says)
        # Whether one observation goes in as a batch of one. None until the first call has told.
        self._needs_axis = not self.is_library_model if self.takes_batches else None
        self.state_was_lost, self.deterministic = False, True
        self._views: Mapping[str, NodeView] = {}

    def by_agent(self, views: Mapping[str, NodeView]) -> "UserPolicy":
        """The same policy, taken as one from a dict of observations to a dict of actions."""
        joint = copy.copy(self)
        joint._views = views
        return joint

    @contextlib.contextmanager
    def evaluating(self) -> Iterator[None]:
        """Its own imports come first, and its torch modules are in eval mode."""
        if self.folder:
            prefer_folder(self.folder)
        held = [self.owner, *getattr(self.owner, "__dict__", {}).values()]
        modes = {each: each.training for top in filter(_is_module, held) for each in top.modules()}
        try:
            for module in modes:
                module.training = False
            yield
        finally:
            for module, training in modes.items():
                module.training = training

    def act(self, observation: Any, state: Any, starts: Array, shape: Any) -> tuple[Any, Any]:
        """The action for one observation, which should be of `shape`, and the next state."""
        if self._needs_axis is None:
            return self._first_act(observation, state, starts, shape)
        call = self._call_with_axis if self._needs_axis else self.call
        return call(observation, state, starts)

    def act_on_rows(self, batch: Any, state: Any, starts: Array, shape: Any) -> tuple[Any, Any]:
        """`act` on each row that `starts` has. The states are a tuple, or None if all are."""
        rows, is_array = range(len(starts)), isinstance(batch, np.ndarray)
        observations = batch if is_array else [take_rows(batch, row) for row in rows]
        actions, states = [], []
        for row in rows:
            own = observations[row], state and state[row], starts[row : row + 1]
            action, memory = self.act(*own, shape)
            actions.append(action)
            states.append(memory)
        remembers = any(each is not None for each in states)
        stacked = each_array(lambda *parts: np.array(parts), *actions)
        return stacked, tuple(states) if remembers else None

    def act_on_batch(self, batch: Any, state: Any, starts: Array, shape: Any) -> tuple[Any, Any]:
        if self.takes_batches:
            return self.call(batch, state, starts)
        return self.act_on_rows(batch, state, starts, shape)

    def call(self, observation: Any, state: Any, starts: Array) -> tuple[Any, Any]:
        """Its answer to `observation` as that stands."""
        keywords = self._keywords_for(state, starts) if self._keywords else {}
        if self._views:
            leading = observation.shape[:-1]
            observation = {x: observation[..., view.observes] for x, view in self._views.items()}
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
        answer = each_array(_as_array, answer) if isinstance(answer, dict) else _as_array(answer)
        return join_actions(self._views, answer, leading) if self._views else answer, state

    def held_env(self) -> Any:
        """The environment that a Stable-Baselines3 model holds, if it is one."""
        return self.owner.get_env() if hasattr(self.owner, "get_env") else None

    @property
    def was_normalised(self) -> bool:
        # Only an on-policy model keeps this for VecNormalize alone.
        normalised = getattr(self.owner, "_last_original_obs", None) is not None
        return normalised and hasattr(self.owner, "rollout_buffer")

    def misfits(self, env: Any, wrappers: list[str]) -> list[str]:
        """Signs that a Stable-Baselines3 model was trained under wrappers that `env` lacks."""
        if self.was_normalised and "VecNormalize" not in wrappers:
            return ["VecNormalize"]
        found = []
        for name in ("observation", "action"):
            own, theirs = getattr(self.owner, f"{name}_space", None), single_space(env, name)
            if isinstance(own, gymnasium.Space) and own != theirs:
                if self.is_library_model and own.shape != theirs.shape:
                    raise MisfitError(
                        f"it does not fit this scenario: it was made for {name}s of "
                        f"{_entries(own)} entries, and here they have {_entries(theirs)}"
                    )
                found.append(f"another {name} space")
        return found[:1]

    def advice(self, views: Mapping[str, NodeView]) -> str | None:
        """How to score a multi-agent library's policy, if this one looks like it."""
        if hasattr(self.owner, "in_keys"):
            return FOR_TORCHRL
        shapes = [view.acts_on.shape for view in views.values()]
        own = getattr(self.owner, "action_space", None) if self.is_library_model else None
        return FOR_SUPERSUIT if getattr(own, "shape", None) in shapes else None

    def _keywords_for(self, state: Any, starts: Array) -> dict[str, Any]:
        given = dict(zip(_KEYWORDS, (state, starts.copy(), self.deterministic), strict=True))
        return {name: given[name] for name in self._keywords}

    def _first_act(self, observation: Any, state: Any, starts: Array, shape: Any) -> Any:
        """As it stands; or, for a function that takes only batches, as a batch of one."""
        answers, errors = {}, []
        for needs_axis, call in ((False, self.call), (True, self._call_with_axis)):
            try:
                answers[needs_axis] = call(observation, state, starts)
            except Exception as error:  # a user's policy may raise anything
                errors.append(error)
                continue
            if shape in (None, getattr(answers[needs_axis][0], "shape", shape)):
                break
        else:  # a wrapper may take another action than it declares, so let the environment judge
            if not answers:
                raise errors[0]
            needs_axis = min(answers)
        self._needs_axis = needs_axis
        return answers[needs_axis]

    def _call_with_axis(self, observation: Any, state: Any, starts: Array) -> tuple[Any, Any]:
        batch = each_array(lambda values: np.asarray(values)[None], observation)
        action, state = self.call(batch, state, starts)
        is_batch = isinstance(action, dict) or action.shape[:1] == (1,)
        return each_array(operator.itemgetter(0), action) if is_batch else action, state

    def _call_module(self, observation: Any, keywords: dict[str, Any]) -> Any:
        import torch

        like = next(self.owner.parameters(), torch.zeros(()))
        with torch.no_grad():
            tensors = each_array(lambda x: like.new_tensor(np.array(x)), observation)
            return self.owner(tensors, **keywords)


def _as_array(answer: Any) -> Array:
    return np.array(answer.detach().cpu().numpy() if hasattr(answer, "detach") else answer)


def _entries(space: gymnasium.Space[Any]) -> str:
    return " x ".join(map(str, space.shape or ())) or "other"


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
