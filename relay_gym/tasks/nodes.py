"""Which entries of the single agent's observation and action belong to each node."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from relay_gym.common.arrays import Array
from relay_gym.common.checks import check_numeric


class NodeView(NamedTuple):
    observes: Array  # indices, in the order of the single agent's
    acts_on: Array


def entries(n: int, blocks: Iterable[int]) -> Array:
    return (n * np.array([*blocks])[:, None] + np.arange(n)).ravel()


def node_views(scenario: Any) -> dict[str, NodeView]:
    """By agent's name."""
    if not (views := scenario.task_model.node_views()):
        raise ValueError(
            f"in {scenario.env_id} only one node decides, so it has no agent for each; choose an "
            "id with global CSI, with batteries, or of a network"
        )
    return views


def join_actions(views: Mapping[str, NodeView], actions: Any, leading: tuple[int, ...]) -> Array:
    """The single agent's, from each node's `[*leading, size]`."""
    if not isinstance(actions, Mapping) or actions.keys() != views.keys():
        got = list(actions) if isinstance(actions, Mapping) else type(actions).__name__
        raise ValueError(
            f"actions must be a dict with one for each of {', '.join(views)}, got {got}"
        )
    joined = np.empty((*leading, sum(len(view.acts_on) for view in views.values())))
    for agent, view in views.items():
        action = check_numeric(f"the action of {agent}", actions[agent], "fiub")
        if action.shape != (*leading, len(view.acts_on)):
            shape = (
                action.shape[len(leading) :]
                if action.shape[: len(leading)] == leading
                else action.shape
            )
            raise ValueError(
                f"the action of {agent} must have shape {view.acts_on.shape}, got {shape}"
            )
        joined[..., view.acts_on] = action
    return joined
