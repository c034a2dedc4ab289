"""Joins one policy for each node into one that can be scored."""

import contextlib
import copy
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from relay_bench.scoring.eval_envs import eval_env_of
from relay_bench.scoring.shared_memory import overhearing, with_own_memories
from relay_bench.scoring.user_policy import LOST_STATE, MisfitError, UserPolicy, error_text
from relay_gym.common.arrays import Array
from relay_gym.common.checks import allowed_text
from relay_gym.envs.layers import scenario_of, scenarios_in
from relay_gym.scenario import Scenario
from relay_gym.tasks.layout import check_observation, join_actions, node_views


class Team:
    """One policy for each agent of `relay_gym.parallel_env`, as one that `evaluate` takes.

    Each member gets only its own observation and its own `state`. Tables mark the team as
    decentralized, and as model-based if a member says `model_based = True`. An object with a memory
    of its own is copied for each node that it serves. Members that still share one lose the mark.

    Args:
        policies: By agent's name: anything with `predict`, a torch module, or a function from
            observation to action. The key "relay" stands for every relay without a key of its own,
            so such a team is scored with any number of relays.
        env: An environment, an id or a `Scenario`, where `evaluate` also scores by default.
            PettingZoo's and SuperSuit's wrappers are refused.
    """

    decentralized = True

    def __init__(self, policies: Mapping[str, Any], env: Any) -> None:
        self._place, self._env = env, env if scenarios_in(env) else None
        _check_keys(policies, node_views(self.scenario))
        self._given = dict(policies)
        self._field(self.scenario)
        members = list(map(UserPolicy, policies.values()))
        # Any other member may keep a memory of its own, which episodes side by side would mix.
        self.batched = all(member.takes_batches for member in members)
        self.model_based = any(getattr(x.owner, "model_based", False) is True for x in members)
        if any(getattr(each.owner, "shared_draws", False) is True for each in members):
            self.shared_draws = True

    def _field(self, scenario: Scenario) -> None:
        """Give each of its nodes a member."""
        self._views, self._task = node_views(scenario), scenario.task_model
        keys = _keys(self._given, self._views)
        if missing := [agent for agent, key in keys.items() if key not in self._given]:
            raise MisfitError(f"policies has none for {', '.join(missing)}")
        self._policies = with_own_memories({x: self._given[keys[x]] for x in keys}, scenario)
        self._members = {agent: UserPolicy(policy) for agent, policy in self._policies.items()}

    @property
    def scenario(self) -> Scenario:
        """That of its environment, as it is now."""
        return scenario_of(self._env) if self._env else eval_env_of(self._place).scenario

    def get_env(self) -> Any:
        """The Gymnasium environment that it was given, whose wrappers it plays through; or None."""
        return self._env

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Array, dict[str, Any] | None]:
        """The single agent's action for its observation `(size,)`, or for a batch `(M, size)`.

        Args:
            observation: All nodes', which is the PettingZoo environment's `state()`.
            state: What the last call returned, or None at the start of an episode.
            episode_start: One flag for each observation, which the members are given.
            deterministic: Passed on to the members that take it.

        Returns:
            The joined action, and the members' states by name; None if none has one.
        """
        task = self._task
        batch, single = check_observation(observation, task.observation_layout, task.n)
        starts = state is None if episode_start is None else episode_start
        starts = np.broadcast_to(np.asarray(starts, bool).reshape(-1), len(batch))
        actions, states = {}, {}
        with contextlib.ExitStack() as stack:
            for agent, member in self._members.items():
                stack.enter_context(member.evaluating())
                member.deterministic, (observes, acts_on) = deterministic, self._views[agent]
                own = batch[:, observes], (state or {}).get(agent), starts
                actions[agent], states[agent] = member.act_on_batch(*own, acts_on.shape)
        action = join_actions(self._views, actions, (len(batch),))
        remembers = any(each is not None for each in states.values())
        return action[0] if single else action, states if remembers else None


def fitted(user: UserPolicy, scenario: Scenario) -> UserPolicy:
    """A team whose members serve the nodes of `scenario`. Any other policy stays as it is."""
    team = user.owner
    if not isinstance(team, Team) or team._task.settings.topology.nodes == scenario.topology.nodes:
        return user
    team = copy.copy(team)
    team._field(scenario)
    return UserPolicy(team, user.folder)


@contextlib.contextmanager
def advising(user: UserPolicy, scenario: Scenario) -> Iterator[None]:
    """Adds to the error of a multi-agent library's policy how it can be scored."""
    try:
        yield
    except Exception as error:  # a user's policy may raise anything
        members = user.owner._members.values() if isinstance(user.owner, Team) else [user]
        views = scenario.task_model.node_views()
        for advice in filter(None, (each.advice(views) for each in members)):
            raise MisfitError(f"{error_text(error).rstrip('.')}. {advice}") from error
        raise


def review(team: Team, scenario: Scenario) -> tuple[list[str], bool]:
    """After `team` has played: notes on its members, and whether it is decentralized."""
    members, several_steps = team._members, scenario.episode_length > 1
    listeners = overhearing(team._policies, scenario)
    found = {
        LOST_STATE: [x for x, each in members.items() if each.state_was_lost and several_steps],
        "was trained with VecNormalize, but is scored without.": [
            agent for agent, each in members.items() if each.was_normalised
        ],
        "acts on what other nodes observe, through a memory that they share. So the team is not "
        "decentralized. Give each member its own memory, or keep it in `state`.": listeners,
    }
    notes = [f"the policy of {', '.join(who)} {what}" for what, who in found.items() if who]
    return notes, not listeners


def _keys(policies: Mapping[str, Any], agents: Mapping[str, Any]) -> dict[str, str]:
    return {agent: agent if agent in policies else agent.partition("_")[0] for agent in agents}


def _check_keys(policies: Any, agents: Mapping[str, Any]) -> None:
    if not isinstance(policies, Mapping):
        raise TypeError(
            f"policies must be a dict by agent's name, such as {{'source': f, 'relay': g}}, got "
            f"{policies!r}. A function from all observations to all actions goes to evaluate itself"
        )
    for key, policy in policies.items():
        if key not in (*agents, "relay"):
            names = allowed_text(key, agents)
            raise ValueError(f"policies has {key!r}, and the agents are {names}")
        if key not in _keys(policies, agents).values():
            raise ValueError(f"policies has {key!r}, but every relay has a policy of its own")
        if isinstance(policy, type) or not (callable(policy) or hasattr(policy, "predict")):
            raise TypeError(f"{key}'s policy must be a function or have predict(), got {policy!r}")
