"""The table of baselines."""

import pkgutil

from baselines.method import Method
from relay_gym.common.checks import check_choice
from relay_gym.scenario import Scenario

# Named as text, so that cvxpy and numba load only for those who use them.
_METHODS = {
    "global": {
        "optimal": "oracle.certified:allocate",
        "paper-convex": "paper_convex:allocate",
        "asymptotic": "asymptotic:allocate",
        "alternating": "alternating:allocate",
        "waterfilling": "waterfilling:allocate",
        "equal": "equal:allocate",
        "random": "random_action:allocate",
    },
    "local": {
        "optimal": "oracle.knapsack:allocate",
        "paper-greedy": "greedy:stop_at_misfit",
        "greedy-fill": "greedy:skip_misfits",
        "random": "random_action:allocate",
    },
}
ALL_NAMES = tuple({name: None for methods in _METHODS.values() for name in methods})


def names(scenario: Scenario) -> list[str]:
    """The baselines that apply to `scenario`."""
    return list(_METHODS[scenario.csi])


def check_name(name: str, scenario: Scenario) -> None:
    if name in ALL_NAMES and name not in names(scenario):
        raise ValueError(
            f"baseline name={name!r} does not apply to {scenario.env_id}, which has "
            f"{scenario.csi} CSI; choose from {', '.join(names(scenario))}"
        )
    check_choice("baseline name", name, names(scenario))


def method(name: str, scenario: Scenario) -> Method:
    check_name(name, scenario)
    return pkgutil.resolve_name(f"baselines.{_METHODS[scenario.csi][name]}")
