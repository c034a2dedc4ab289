"""Each task's set networks, and what a learner is told of its spaces."""

from typing import NamedTuple

from agents.networks.actor import DeepSetsActor
from agents.networks.allocation import AllocationActor, TrackingActor
from agents.networks.battery import BatteryActor, PacedBatteryActor, RememberingBatteryActor
from agents.networks.general import GeneralActor
from agents.networks.network import NetworkActor
from agents.networks.selection import SelectionActor
from agents.networks.source import SourceActor
from agents.networks.team import TeamActor
from relay_gym.scenario import Scenario
from relay_gym.tasks.table import TASKS


class Networks(NamedTuple):
    usual: type[DeepSetsActor]
    with_memory: type[DeepSetsActor] | None = None
    team: type[DeepSetsActor] | None = None
    shipped: type[DeepSetsActor] | None = None  # another that stored policies may have


NETWORKS = {
    "allocation": Networks(AllocationActor, TrackingActor),
    "selection": Networks(SelectionActor),
    "battery": Networks(BatteryActor, RememberingBatteryActor, shipped=PacedBatteryActor),
    "source": Networks(SourceActor),
    "network": Networks(NetworkActor, team=TeamActor),
}


def networks_for(task: str) -> Networks:
    return NETWORKS.get(task) or Networks(GeneralActor.for_task(TASKS[task]))


class Spaces(NamedTuple):
    """What the manual says of an environment's observations and actions, and no more."""

    task: str
    n: int
    observation_blocks: int
    weight_blocks: int  # the action's first, of N entries each
    extras: int  # its single entries, at the end
    sorted: bool  # whether the links are in another order than the subchannels
    balanced: bool  # whether a link's hops should have the same SNR
    stateful: bool
    horizon: int  # the steps that an action can affect

    @classmethod
    def of(cls, scenario: Scenario) -> "Spaces":
        task = scenario.task_model
        return cls(
            task.name,
            scenario.n,
            task.observation_layout.blocks,
            task.weight_blocks,
            task.action_layout.extras,
            scenario.sorts,
            scenario.protocol.balanced,
            task.stateful,
            scenario.episode_length if task.stateful else 1,
        )
