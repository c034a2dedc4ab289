"""Finds out, by trying them, whether the members of a team share a memory."""

import contextlib
import copy
import inspect
import random
import sys
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from relay_bench.scoring.snapshots import reachable, restored
from relay_bench.scoring.user_policy import UserPolicy
from relay_gym.common.arrays import Array, split_leading
from relay_gym.common.streams import Stream, generator
from relay_gym.model.sampling import Realizations
from relay_gym.scenario import Scenario
from relay_gym.tasks.layout import node_views

_STEPS = 8
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)


def with_own_memories(policies: Mapping[str, Any], scenario: Scenario) -> Mapping[str, Any]:
    """An object that serves several nodes is copied for each, if that changes what they do."""
    members = {agent: UserPolicy(policy) for agent, policy in policies.items()}
    owners = [id(each.owner) for each in members.values()]
    shared = {
        agent: policies[agent]
        for agent, each in members.items()
        if owners.count(id(each.owner)) > 1
        if not (each.is_library_model or inspect.isfunction(each.owner))
    }
    with contextlib.suppress(Exception):  # a user's policy may raise anything, or refuse a copy
        if shared:
            apart = {agent: _copied(policy) for agent, policy in shared.items()}
            observations = _observations(scenario, 0)
            if _differ(*(_actions(each, observations, scenario) for each in (shared, apart))):
                return {**policies, **apart}
    return policies


def overhearing(policies: Mapping[str, Any], scenario: Scenario) -> list[str]:
    """The members whose actions change with what only the others observe."""
    usual, other = _observations(scenario, 0), _observations(scenario, 1)
    with contextlib.suppress(Exception):
        _, first, again = (_actions(policies, usual, scenario) for _ in range(3))
        return [
            agent
            for agent in policies
            if agent not in _differ(first, again)  # else nothing can be told
            if agent in _differ(first, _actions(policies, other | {agent: usual[agent]}, scenario))
        ]
    return []


def _copied(policy: Any) -> Any:
    """Copies would draw the same numbers and miss later training, so those parts stay shared."""
    weights = (sys.modules["torch"].nn.Parameter,) if "torch" in sys.modules else ()
    held = reachable(_state_of(policy))
    return copy.deepcopy(policy, {id(x): x for x in held if isinstance(x, _GENERATORS + weights)})


def _observations(scenario: Scenario, seed: int) -> dict[str, Array]:
    """Each node's `[steps, 1, size]`. Made up, so that a user's model is not drawn from."""
    task, rng = scenario.task_model, generator(Stream.TUNING, seed)
    gains = rng.exponential(10, (_STEPS, len(scenario.topology.hops), scenario.n))
    links = task.pair(Realizations(gains * scenario.n))
    observed = task.observe(links, task.begin(rng, _STEPS, {}))
    steps = split_leading(observed, 1)
    return {agent: steps[..., view.observes] for agent, view in node_views(scenario).items()}


def _actions(
    policies: Mapping[str, Any], observations: Mapping[str, Array], scenario: Scenario
) -> dict[str, Array]:
    """Over a few steps, after which the members are put back as they were."""
    members, views = {x: UserPolicy(each) for x, each in policies.items()}, node_views(scenario)
    actions: dict[str, list[Array]] = {agent: [] for agent in members}
    states = dict.fromkeys(members)
    with _repeatable(policies):
        for step in range(_STEPS):
            starts = np.array([step % scenario.episode_length == 0])
            for agent, member in members.items():
                own = observations[agent][step], None if starts[0] else states[agent], starts
                with member.evaluating():
                    action, states[agent] = member.act_on_batch(*own, views[agent].acts_on.shape)
                actions[agent].append(action)
    return {agent: np.array(each, float) for agent, each in actions.items()}


@contextlib.contextmanager
def _repeatable(policies: Mapping[str, Any]) -> Iterator[None]:
    state = [each for policy in policies.values() for each in _state_of(policy)]
    with contextlib.ExitStack() as stack:
        stack.enter_context(restored(state, ()))
        stack.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        stack.callback(random.setstate, random.getstate())
        if "torch" in sys.modules:
            stack.enter_context(sys.modules["torch"].random.fork_rng(devices=[]))
        yield


def _state_of(policy: Any) -> list[Any]:
    """Where a policy may keep something: in its object, its class, its closure or a global."""
    member = UserPolicy(policy)
    state = [] if member.is_library_model else [member.owner, *vars(type(member.owner)).values()]
    function = getattr(policy, "predict", policy)
    function = getattr(function, "__func__", function if inspect.isroutine(function) else None)
    if inspect.isfunction(function := function or type(policy).__call__):
        state += [*(function.__closure__ or ()), *inspect.getclosurevars(function).globals.values()]
    return state


def _differ(first: Mapping[str, Array], second: Mapping[str, Array]) -> list[str]:
    return [agent for agent in first if not np.allclose(first[agent], second[agent], atol=1e-5)]
