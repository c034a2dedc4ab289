"""The form of observations and actions: in blocks of N entries, and among the nodes.

Weights stand for shares, and logarithms for gains.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from relay_gym.common.arrays import ONE, Array, operand, row_sums
from relay_gym.common.checks import check_numeric
from relay_gym.model.physics import Targets

# The bounds of an observed logarithm stand for zero and for infinity.
LOG_LIMIT = 15.0
_TWO, _HUGE = operand(2), operand(1e30)
_TINY, _LEAST_LOG, _MOST_LOG = (operand(x, np.float32) for x in (1e-30, -LOG_LIMIT, LOG_LIMIT))


class Layout(NamedTuple):
    """The shape of a task's observation or action.

    Attributes:
        blocks: How many blocks of N entries, one for each link, come first.
        extras: How many single entries follow.
    """

    blocks: int
    extras: int = 0

    def size(self, n: int) -> int:
        return self.blocks * n + self.extras

    def subchannels(self, size: int) -> int | None:
        """The N that gives `size` entries, if one does."""
        n, rest = divmod(size - self.extras, self.blocks)
        return n if n > 0 and not rest else None


def check_observation(observation: Any, layout: Layout, n: int | None) -> tuple[Array, bool]:
    """One observation or a batch, of any N if `n` is None, as a batch; and whether it was one."""
    array = check_numeric("observation", observation, "fiu")
    found = layout.subchannels(array.shape[-1]) if array.ndim in (1, 2) and array.size else None
    if not found or n not in (None, found):
        any_size = f"{layout.blocks}N" + (f" + {layout.extras}" if layout.extras else "")
        size = any_size if n is None else layout.size(n)
        raise ValueError(
            f"observation must have shape ({size},) or (M, {size}) for this policy, "
            f"got {array.shape}"
        )
    if np.count_nonzero(np.isfinite(array)) < array.size:
        raise ValueError("observation must be finite, but it holds NaN or infinity")
    return (array[None], True) if array.ndim == 1 else (array, False)


def check_action(action: Any, shape: tuple[int, ...]) -> Array:
    """The action, clipped to the box."""
    given = check_numeric("action", action, "fiub")
    if given.shape != shape:
        raise ValueError(f"action must have shape {shape}, got {given.shape}")
    # This settles the usual case. `argmax` finds a NaN too, and is quicker than `max`.
    if not (given.item(given.argmax()) <= 1 and given.item(given.argmin()) >= -1):
        if not np.isfinite(given).all():
            raise ValueError("action must be finite, but it holds NaN or infinity")
        given = given.clip(-1, 1)
    return given if given.dtype.kind == "f" else given.astype(float)


def running_state(state: Any, episode_start: Any, count: int) -> Array | None:
    """A policy's `state` `[count, ...]` as `predict` got it, with zeros where an episode starts."""
    if state is None:
        return None
    state = check_numeric("state", state, "f")
    if state.ndim < 2 or len(state) != count:
        raise ValueError(f"state must be what predict last returned, for {count} observation(s)")
    if episode_start is None:
        return state
    starts = np.asarray(episode_start, dtype=bool).reshape(-1)
    if len(starts) not in (1, count):
        raise ValueError(f"episode_start must have one entry per observation, got {len(starts)}")
    return (state.T * ~starts).T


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
        agents = ", ".join(views)
        raise ValueError(f"actions must be a dict with one for each of {agents}, got {got}")
    joined = np.empty((*leading, sum(len(view.acts_on) for view in views.values())))
    for agent, view in views.items():
        action = check_numeric(f"the action of {agent}", actions[agent], "fiub")
        if action.shape != (*leading, *(wanted := view.acts_on.shape)):
            has_rows = action.shape[: len(leading)] == leading
            own = action.shape[len(leading) :] if has_rows else action.shape
            raise ValueError(f"the action of {agent} must have shape {wanted}, got {own}")
        joined[..., view.acts_on] = action
    return joined


def decode_shares(weights: Array) -> Array:
    """Shares `[..., N]` of a node's budget: `w / max(1, sum(w))` for `w = (weights + 1) / 2`."""
    doubled = weights.astype(np.float64)
    doubled += ONE
    if doubled.size == doubled.shape[-1]:  # one node, where broadcasting takes most of the time
        doubled /= max(np.add.reduce(doubled, None), 2.0)
    else:
        doubled /= np.maximum(row_sums(doubled), _TWO)[..., None]
    return doubled


def decode_fractions(entries: Array) -> Array:
    """Entries of an action as numbers in [0, 1]."""
    return np.add(entries, 1.0, dtype=np.float64) * 0.5


def encode_shares(shares: Array) -> Array:
    """Weights for `shares` `[M, ..., N]`, as one row each."""
    # Only a node that spends everything may be scaled up, which saves float32 precision.
    spent = shares.sum(axis=-1, keepdims=True) > 1 - 1e-9
    weights = shares / np.where(spent, shares.max(axis=-1, keepdims=True), 1.0)
    return encode_fractions(weights).reshape(len(shares), -1)


def encode_fractions(fractions: Array) -> Array:
    """Numbers in [0, 1] as entries of an action."""
    action = (2 * fractions - 1).astype(np.float32)
    # One too small for float32 is rounded up: rounding it to zero would kill its link.
    least = np.nextafter(np.float32(-1), np.float32(0))
    return np.where(fractions > 0, np.maximum(action, least), action)


def observe_gains(full_snr: Array) -> Array:
    """Each channel's SNR under equal power, as logarithms `[M, channels N]`."""
    rows, channels, n = full_snr.shape
    features = full_snr.reshape(rows, channels * n) * operand(1 / n)
    return _bounded_logs(np.minimum(features, _HUGE, out=features).astype(np.float32))


def observe_targets(full_snr: Array, targets: Targets) -> Array:
    """The same, then each link's rate and N times its cost: `[M, 4N]`."""
    rows, _, n = full_snr.shape
    # In float64, because a cost's last digits decide what fits the budget.
    blocks = full_snr.reshape(rows, 2 * n) / n, targets.gamma, targets.cost * n
    return _bounded_logs(np.concatenate(blocks, axis=1))


def _bounded_logs(features: Array) -> Array:
    """Works in place."""
    np.log10(np.maximum(features, _TINY, out=features), out=features)
    logs = features.astype(np.float32, copy=False)
    # Not `clip`, whose checks take longer than the rest of a single step's observation.
    return np.maximum(np.minimum(logs, _MOST_LOG, out=logs), _LEAST_LOG, out=logs)


def read_logs(logs: Array) -> Array:
    """Undo `_bounded_logs`, to float32 precision."""
    return np.where(logs > -LOG_LIMIT, 10 ** logs.astype(float), 0.0)


def read_gains(observation: Array, n: int) -> Array:
    """Undo `observe_gains`."""
    return read_logs(observation[:, : 2 * n]).reshape(-1, 2, n) * n
