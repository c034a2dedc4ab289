"""The table of what each task has for baselines."""

import dataclasses
import functools
import pkgutil
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

from baselines.method import COUPLINGS, DEFAULT_GAP, NETWORK_GAP, Method
from relay_gym.common.checks import check_choice
from relay_gym.envs.layers import scenario_of
from relay_gym.scenario import Scenario


class Baseline(NamedTuple):
    """Methods are named as text, so that cvxpy and numba load only for those who use them."""

    method: str  # module:function
    as_policy: str | None = None  # another method, for problems read from observations
    plans: bool = False  # it takes whole episodes at once
    slow: bool = False  # worth sharing out over processes; it takes each step alone
    remembers: bool = False  # it carries `memory` from step to step
    usual_gap: float | None = DEFAULT_GAP  # a wider one is noted; None if always printed
    tuned: bool = False  # on the statistics of the scenario that it is given
    learns: bool = False  # so much that a channel file's scored rows are held out, as for an agent
    decentralized: bool = False  # each node acts on its own channels alone
    ceiling: str | None = None  # module:function, for a bound on those who lack what it `knows`
    team_ceiling: str | None = None  # the same, for nodes that cannot talk
    knows: str | None = None  # what no policy can know, if it uses that
    plays_as: Mapping[str, Any] | None = None  # the keywords of another task, whose rules it has
    protocols: Collection[str] | None = None  # by name, if it is not for all
    applies: Callable[[Scenario], bool] = lambda _: True
    note: Callable[[Scenario], str | None] = lambda _: None  # for the tables that it is in

    def scenario_for(self, scenario: Scenario) -> Scenario:
        return dataclasses.replace(scenario, **self.plays_as) if self.plays_as else scenario

    def proves_for(self, scenario: Scenario) -> bool:
        """Whether its bounds hold there. The project's are derived for the project's tasks."""
        return scenario.task_model.is_built_in or not self.method.startswith("baselines.")


_on_oracle = functools.partial(Baseline, protocols=COUPLINGS)
_for_amplifying = functools.partial(Baseline, protocols=("amplify",))
_for_teams = functools.partial(Baseline, tuned=True, decentralized=True)
_RANDOM = Baseline("baselines.simple:random_action")
_FORESIGHT = (
    "100% has foresight of the episode's channels and harvests, which no causal policy can have."
)


def _dynamic_programming_note(scenario: Scenario) -> str:
    if scenario.hops.memoryless and isinstance(scenario.harvest, str):
        return "Steps are independent, so dynamic-programming is the best known causal rule."
    return "dynamic-programming takes steps as independent, and here they need not be."


# By task, and then by name. "optimal" is 100%.
BASELINES = {
    "allocation": {
        "optimal": _on_oracle("baselines.oracle.certified:allocate"),
        "mmse": _on_oracle(
            "baselines.mmse:allocate", tuned=True, applies=lambda each: not each.perfect_csi
        ),
        "smoothed": _on_oracle(
            "baselines.smoothed:allocate",
            remembers=True,
            tuned=True,
            applies=lambda each: each.trackable,
        ),
        "paper-convex": _for_amplifying("baselines.paper_convex:allocate", slow=True),
        "asymptotic": _for_amplifying("baselines.asymptotic:allocate"),
        "alternating": _for_amplifying("baselines.alternating:allocate"),
        "waterfilling": Baseline("baselines.simple:waterfilling"),
        "equal": Baseline("baselines.simple:equal"),
        "random": _RANDOM,
    },
    "selection": {
        "optimal": Baseline(
            "baselines.oracle.knapsack:allocate",
            as_policy="baselines.oracle.knapsack:allocate_observed",
        ),
        "paper-greedy": Baseline("baselines.paper_local:stop_at_misfit"),
        "greedy-fill": Baseline("baselines.paper_local:skip_misfits"),
        "random": _RANDOM,
    },
    "battery": {
        "optimal": _on_oracle(
            "baselines.battery.foresight:allocate",
            plans=True,
            usual_gap=None,
            ceiling="baselines.ceilings.battery:bound_for",
            knows="has foresight of the whole episode, so it is not causal",
            note=lambda _: _FORESIGHT,
        ),
        "dynamic-programming": _on_oracle(
            "baselines.battery.rules:dynamic_programming",
            tuned=True,
            note=_dynamic_programming_note,
        ),
        "markov-dp": _on_oracle(
            "baselines.battery.markov:allocate",
            tuned=True,
            learns=True,
            applies=lambda each: each.episode_length > 1 and not each.hops.memoryless,
        ),
        "fixed-fraction": _on_oracle("baselines.battery.rules:fixed_fraction", tuned=True),
        "steady": _on_oracle("baselines.battery.rules:steady"),
        "spend-all": _on_oracle("baselines.battery.rules:spend_all"),
        "random": _RANDOM,
    },
    "source": {
        "optimal": _on_oracle(
            "baselines.oracle.certified:allocate",
            ceiling="baselines.ceilings.source:bound_for",
            knows="knows h, and the source does not",
            plays_as={"task": "paper", "csi": "global"},
            note=lambda _: "100% knows the second hop, so no source can reach it.",
        ),
        "paper-equal": Baseline("baselines.paper_local:equal", tuned=True),
        "paper-waterfilling": Baseline("baselines.paper_local:waterfilling", tuned=True),
        "random": _RANDOM,
    },
    "network": {
        "optimal": _on_oracle(
            "baselines.network.certified:allocate",
            usual_gap=NETWORK_GAP,
            team_ceiling="baselines.ceilings.team:bound_for",
        ),
        "max-min": _on_oracle("baselines.network.rules:max_min"),
        "max-min-equal": Baseline("baselines.network.rules:max_min_equal"),
        "single-relay": _on_oracle("baselines.network.rules:single_relay"),
        "local-best": _for_teams("baselines.network.local_best:best"),
        "local-best-both": _for_teams("baselines.network.local_best:best_both"),
        "local-waterfilling": _for_teams("baselines.network.local_best:waterfilling"),
        "random": _RANDOM,
    },
}


def all_names() -> list[str]:
    return list({name: None for each in BASELINES.values() for name in each})


def names(scenario: Scenario | str) -> list[str]:
    """The baselines that apply to a scenario.

    Args:
        scenario: A `Scenario`, an id or an environment.

    Returns:
        Their names, for `solve`, `as_policy` and `relay_bench.evaluate`. "optimal" comes first.
    """
    scenario = scenario_of(scenario)
    protocol, table = scenario.protocol.name, _table_for(scenario)
    served = (name for name, x in table.items() if x.protocols is None or protocol in x.protocols)
    return [name for name in served if table[name].applies(scenario)]


def baseline_for(name: str, scenario: Scenario) -> Baseline:
    if name in all_names() and name not in names(scenario):
        raise ValueError(
            f"baseline name={name!r} does not apply to {scenario.env_id} with these settings; "
            f"choose from {', '.join(names(scenario))}"
        )
    check_choice("baseline name", name, names(scenario))
    return _table_for(scenario)[name]


def optimal_for(scenario: Scenario) -> Baseline | None:
    """None for a task or a protocol from outside that has none."""
    return baseline_for("optimal", scenario) if "optimal" in names(scenario) else None


def _table_for(scenario: Scenario) -> dict[str, Baseline]:
    return BASELINES.get(scenario.task_model.name, {"random": _RANDOM})


resolve: Callable[[str], Method] = functools.cache(pkgutil.resolve_name)
