"""The table of what each task has for learning.

Code is named as text, so that this file needs no torch.
"""

import pkgutil
from collections.abc import Mapping
from typing import Any, NamedTuple


class TaskLearning(NamedTuple):
    network: str  # the set network
    pretrained: str  # from a scenario to a folder of agents/weights
    gain: str = "agents.learners.direct:gain"  # what `direct` climbs
    objective: str = ""  # the usual gain on a batch
    advantages: str = ""  # what the usual `ppo` credits each link with
    memory_network: str | None = None  # the set network for --memory
    other_networks: tuple[str, ...] = ()  # that stored policies may have
    learners: Mapping[str, str] = {}  # by algorithm, where the usual one does not serve


LEARNING = {
    "shares": TaskLearning(
        network="agents.networks.power:PowerActor",
        objective="agents.learners.shares:objective",
        advantages="agents.learners.shares:advantages",
        pretrained="agents.shipped:for_shares",
        memory_network="agents.networks.tracking:TrackingActor",
    ),
    "funding": TaskLearning(
        network="agents.networks.selection:SelectionActor",
        objective="agents.learners.selection:objective",
        advantages="agents.learners.selection:advantages",
        pretrained="agents.shipped:for_funding",
    ),
    "battery": TaskLearning(
        network="agents.networks.battery:BatteryActor",
        pretrained="agents.shipped:for_battery",
        memory_network="agents.networks.battery:RememberingBatteryActor",
        other_networks=("agents.networks.battery:PacedBatteryActor",),
        gain="agents.learners.episodes:gain",
        learners={"ppo": "agents.learners.battery:EpisodePPOLearner"},
    ),
    "source": TaskLearning(
        network="agents.networks.source:SourceActor",
        objective="agents.learners.source:objective",
        advantages="agents.learners.source:advantages",
        pretrained="agents.shipped:for_source",
    ),
}


def learning(task: str) -> TaskLearning:
    if task not in LEARNING:
        raise ValueError(f"there are no agents for the task {task!r}")
    return LEARNING[task]


def resolve(name: str) -> Any:
    return pkgutil.resolve_name(name)
