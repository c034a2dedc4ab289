"""The table of what each task has for learning.

Code is named as text, so that this file needs no torch.
"""

import pkgutil
from collections.abc import Mapping
from typing import Any, NamedTuple


class TaskLearning(NamedTuple):
    network: str  # the set network
    noise: tuple[float, float]  # `ppo`'s exploration, first and last
    pretrained: str  # from a scenario to a folder of agents/weights
    objective: str = ""  # what the usual `direct` climbs
    advantages: str = ""  # what the usual `ppo` credits each link with
    memory_network: str | None = None  # the set network for --memory
    other_networks: tuple[str, ...] = ()  # that stored policies may have
    learners: Mapping[str, str] = {}  # by algorithm, where the usual one does not serve
    discount: float = 0.0
    set_rate: float = 1e-2  # the usual `ppo`'s first rate, for the set network without memory


LEARNING = {
    "shares": TaskLearning(
        network="agents.networks.power:PowerActor",
        objective="agents.learners.shares:objective",
        advantages="agents.learners.shares:advantages",
        noise=(0.25, 0.03),
        pretrained="agents.shipped:for_shares",
        memory_network="agents.networks.tracking:TrackingActor",
        set_rate=6e-3,  # at 1e-2, one seed in a few ends clearly lower
    ),
    "funding": TaskLearning(
        network="agents.networks.selection:SelectionActor",
        objective="agents.learners.selection:objective",
        advantages="agents.learners.selection:advantages",
        noise=(0.2, 0.02),
        pretrained="agents.shipped:for_funding",
    ),
    "battery": TaskLearning(
        network="agents.networks.battery:BatteryActor",
        noise=(0.25, 0.03),
        pretrained="agents.shipped:for_battery",
        memory_network="agents.networks.battery:RememberingBatteryActor",
        other_networks=("agents.networks.battery:PacedBatteryActor",),
        learners={
            "direct": "agents.learners.battery:EpisodeDirectLearner",
            "ppo": "agents.learners.battery:EpisodePPOLearner",
            "stock-ppo": "agents.learners.stock_ppo:EpisodeStockPPOLearner",
        },
        discount=0.95,
    ),
    "source": TaskLearning(
        network="agents.networks.source:SourceActor",
        objective="agents.learners.source:objective",
        advantages="agents.learners.source:advantages",
        noise=(0.15, 0.02),
        pretrained="agents.shipped:for_source",
    ),
}


def learning(task: str) -> TaskLearning:
    if task not in LEARNING:
        raise ValueError(f"there are no agents for the task {task!r}")
    return LEARNING[task]


def resolve(name: str) -> Any:
    return pkgutil.resolve_name(name)
