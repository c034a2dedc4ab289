"""One face for all that can be scored: baselines, stored agents and users' own policies."""

import dataclasses
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from baselines.method import Answer
from baselines.registry import ALL_NAMES, check_name
from baselines.solving import decide
from relay_bench.importing import import_reference, is_reference
from relay_bench.scoring.user_policy import UserPolicy
from relay_gym.common.arrays import Array
from relay_gym.common.checks import allowed_text
from relay_gym.model.links import Links
from relay_gym.scenario import Scenario
from relay_gym.tasks.actions import ACTION_BLOCKS, check_action, decode
from relay_gym.tasks.observations import observe

Decide = Callable[[Scenario, Links, np.random.Generator], Answer]


@dataclasses.dataclass(frozen=True)
class Player:
    """`check` raises ValueError for a scenario that the player does not apply to."""

    name: str
    kind: str
    decide: Decide
    check: Callable[[Scenario], None] = lambda _: None
    trained_on: Mapping[str, Any] | None = None  # the description of its training scenario
    curve: Sequence[Any] = ()
    is_reference: bool = False  # the oracle, without which nothing can be scored

    def applies_to(self, scenario: Scenario) -> bool:
        try:
            self.check(scenario)
        except ValueError:
            return False
        return True


def baseline(name: str, threads: int | None = 1) -> Player:
    return Player(
        name,
        "baseline",
        lambda scenario, links, rng: decide(name, scenario, links, rng, threads),
        lambda scenario: check_name(name, scenario),
        is_reference=name == "optimal",
    )


def ceiling() -> Player:
    """The optimum for nodes that know the true channel. It is scored on links paired by that."""
    return dataclasses.replace(baseline("optimal"), name="optimal, perfect CSI", kind="ceiling")


def players_for(policies: Any, scenarios: Sequence[Scenario]) -> list[Player]:
    """Players with distinct names. Each must apply to at least one of `scenarios`."""
    if isinstance(policies, Mapping):
        players = [
            dataclasses.replace(player_for(each), name=str(key)) for key, each in policies.items()
        ]
    else:
        several = (
            isinstance(policies, Iterable)
            and not isinstance(policies, str)
            and not callable(policies)
        )
        players = [player_for(each) for each in (policies if several else [policies])]
    taken, distinct = {"optimal", ceiling().name}, []
    for player in players:
        if not any(map(player.applies_to, scenarios)):
            player.check(scenarios[0])
        if player.name == "optimal" and player.is_reference:
            continue  # always scored
        name, copy = player.name, 1
        while name in taken:
            copy += 1
            name = f"{player.name} ({copy})"
        taken.add(name)
        distinct.append(dataclasses.replace(player, name=name))
    return distinct


def player_for(policy: Any) -> Player:
    if isinstance(policy, str) and policy in ALL_NAMES:
        return baseline(policy)
    if isinstance(policy, str) and policy == "pretrained":
        return _pretrained()
    if isinstance(policy, str | os.PathLike):
        return _named(policy)
    if type(policy).__module__ == "agents.agent":  # told by name, so that others need no torch
        return _agent(policy.record["algo"], policy)
    if isinstance(policy, type):
        policy = policy()
    if not (callable(policy) or hasattr(policy, "predict")):
        raise TypeError(f"a policy must be a name, a function or have predict(), got {policy!r}")
    name = getattr(policy, "name", None) or getattr(policy, "__name__", type(policy).__name__)
    return Player(str(name), "user", _acting(UserPolicy(policy).actions))


def _named(text: str | os.PathLike[str]) -> Player:
    folder = Path(text).expanduser()
    if folder.exists():
        from agents.curve import CURVE, read_curve
        from agents.storage.policy_files import load

        curve = read_curve(folder) if (folder / CURVE).is_file() else []
        return dataclasses.replace(_agent(folder.resolve().name, load(folder)), curve=curve)
    if is_reference(str(text)):
        return dataclasses.replace(player_for(import_reference(str(text))), name=str(text))
    raise ValueError(
        f"policy {str(text)!r} is no existing run folder, no module:name, and none of "
        + allowed_text(text, [*ALL_NAMES, "pretrained"])
    )


def _agent(name: str, agent: Any) -> Player:
    from agents.threads import torch_threads

    kind = "agent, model-based" if agent.record["model_based"] else "agent"
    # Timed on one thread, as the solvers are.
    act = torch_threads(1)(_acting(lambda observations, _: agent.predict(observations)[0]))
    return Player(name, kind, act, agent.check_fits, agent.record["settings"].get("scenario"))


def _pretrained() -> Player:
    from agents.storage.policy_files import pretrained

    agents = {csi: _agent("pretrained", pretrained(Scenario(csi=csi))) for csi in ACTION_BLOCKS}
    return Player(
        "pretrained",
        agents["global"].kind,
        lambda scenario, links, rng: agents[scenario.csi].decide(scenario, links, rng),
    )


def _acting(actions: Callable[[Array, int], Array]) -> Decide:
    """`actions` takes a batch of observations and the size of an action."""

    def act(scenario: Scenario, links: Links, _: np.random.Generator) -> Answer:
        size = ACTION_BLOCKS[scenario.csi] * scenario.n
        return Answer(
            decode(links, check_action(actions(observe(links), size), (len(links.true), size)))
        )

    return act
