"""The table of what each task has for learning.

Code is named as text, so that this file needs no torch.
"""

from collections.abc import Mapping
from typing import NamedTuple


class TaskLearning(NamedTuple):
    network: str  # the set network
    gain: str = "agents.learners.direct:gain"  # what `direct` climbs
    model: str = ""  # the module with the usual gain's `objective`, and `ppo`'s `advantages`
    memory_network: str | None = None  # the set network for --memory
    team_network: str | None = None  # the one for --decentralized
    other_networks: tuple[str, ...] = ()  # that stored policies may have
    learners: Mapping[str, str] = {}  # by algorithm, where the usual one does not serve


LEARNING = {
    "shares": TaskLearning(
        network="agents.networks.power:PowerActor",
        model="agents.learners.shares",
        memory_network="agents.networks.tracking:TrackingActor",
    ),
    "funding": TaskLearning(
        network="agents.networks.selection:SelectionActor",
        model="agents.learners.selection",
    ),
    "battery": TaskLearning(
        network="agents.networks.battery:BatteryActor",
        memory_network="agents.networks.battery:RememberingBatteryActor",
        other_networks=("agents.networks.battery:PacedBatteryActor",),
        gain="agents.learners.episodes:gain",
        learners={"ppo": "agents.learners.battery:EpisodePPOLearner"},
    ),
    "source": TaskLearning(
        network="agents.networks.source:SourceActor",
        model="agents.learners.source",
    ),
    "network": TaskLearning(
        network="agents.networks.network:NetworkActor",
        team_network="agents.networks.team:TeamActor",
        gain="agents.learners.network:gain",
        learners={"ppo": "agents.learners.network:NetworkPPOLearner"},
    ),
}


def learning(task: str) -> TaskLearning:
    if task not in LEARNING:
        raise ValueError(f"there are no agents for the task {task!r}")
    return LEARNING[task]
