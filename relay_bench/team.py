"""Joins one policy for each node into one that can be scored."""

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from relay_bench.scoring.eval_envs import eval_env_of
from relay_bench.scoring.shared_memory import overhearing, with_own_memories
from relay_bench.scoring.user_policy import LOST_STATE, UserPolicy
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
            observation to action. The key "relay" stands for every relay without a key of its own.
        env: An environment, an id or a `Scenario`, where `evaluate` also scores by default.
            PettingZoo's and SuperSuit's wrappers are refused.
    """

    decentralized = True

    def __init__(self, policies: Mapping[str, Any], env: Any) -> None:
        self._place, self._env = env, env if scenarios_in(env) else None
        self._views = node_views(self.scenario)
        self._policies = with_own_memories(_by_agent(policies, self._views), self.scenario)
        self._members = {agent: UserPolicy(policy) for agent, policy in self._policies.items()}
        self._task = self.scenario.task_model
        members = self._members.values()
        # Any other member may keep a memory of its own, which episodes side by side would mix.
        self.batched = all(member.takes_batches for member in members)
        self.model_based = any(getattr(x.owner, "model_based", False) is True for x in members)
        if any(getattr(each.owner, "shared_draws", False) is True for each in members):
            self.shared_draws = True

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


def _by_agent(policies: Any, agents: Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(policies, Mapping):
        raise TypeError(f"policies must be a dict by agent's name, got {policies!r}")
    keys = {agent: agent if agent in policies else agent.partition("_")[0] for agent in agents}
    for key, policy in policies.items():
        if key not in (*agents, "relay"):
            raise ValueError(
                f"policies has {key!r}, and the agents are {allowed_text(key, agents)}"
            )
        if key not in keys.values():
            raise ValueError(f"policies has {key!r}, but every relay has a policy of its own")
        if isinstance(policy, type) or not (callable(policy) or hasattr(policy, "predict")):
            raise TypeError(f"{key}'s policy must be a function or have predict(), got {policy!r}")
    if missing := [agent for agent, key in keys.items() if key not in policies]:
        raise ValueError(f"policies has none for {', '.join(missing)}")
    return {agent: policies[key] for agent, key in keys.items()}
