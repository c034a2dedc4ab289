"""The table of what each task has for learning.

Code is named as text, so that this file needs no torch.
"""

import pkgutil
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from relay_gym.scenario import Scenario


class Offering(NamedTuple):
    head: str  # the set network
    objective: str  # what `direct` climbs
    credit: str  # what `ppo` credits each link with
    noise: tuple[float, float]  # `ppo`'s exploration, first and last
    pretrained: Callable[[Scenario], str]  # a folder of agents/weights
    memory_head: str | None = None  # the set network for --memory
    learners: Mapping[str, str] = {}  # by algorithm, where the usual one does not serve
    discount: float = 0.0


OFFERINGS = {
    "shares": Offering(
        head="agents.networks.shares:SharesHead",
        objective="agents.learners.shares:objective",
        credit="agents.learners.shares:credit",
        noise=(0.25, 0.03),
        pretrained=lambda _: "global",
    ),
    "funding": Offering(
        head="agents.networks.funding:FundingHead",
        objective="agents.learners.funding:objective",
        credit="agents.learners.funding:credit",
        noise=(0.2, 0.02),
        pretrained=lambda _: "local",
    ),
}


def offering(task: str) -> Offering:
    if task not in OFFERINGS:
        raise ValueError(f"there are no agents for the task {task!r}")
    return OFFERINGS[task]


def resolve(name: str) -> Any:
    return pkgutil.resolve_name(name)
