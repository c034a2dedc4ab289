"""The table of what each task has for learning.

Code is named as text, so that this file needs no torch.
"""

import pkgutil
from collections.abc import Mapping
from typing import Any, NamedTuple


class Offering(NamedTuple):
    head: str  # the set network
    noise: tuple[float, float]  # `ppo`'s exploration, first and last
    pretrained: str  # from a scenario to a folder of agents/weights
    objective: str = ""  # what the usual `direct` climbs
    credit: str = ""  # what the usual `ppo` credits each link with
    memory_head: str | None = None  # the set network for --memory
    other_heads: tuple[str, ...] = ()  # that stored policies may have
    learners: Mapping[str, str] = {}  # by algorithm, where the usual one does not serve
    discount: float = 0.0
    set_rate: float = 1e-2  # the usual `ppo`'s first rate, for the set network without memory


OFFERINGS = {
    "shares": Offering(
        head="agents.networks.power:SharesHead",
        objective="agents.learners.shares:objective",
        credit="agents.learners.shares:credit",
        noise=(0.25, 0.03),
        pretrained="agents.shipped:for_shares",
        memory_head="agents.networks.tracking:TrackingHead",
        set_rate=6e-3,  # at 1e-2, one seed in a few ends clearly lower
    ),
    "funding": Offering(
        head="agents.networks.selection:FundingHead",
        objective="agents.learners.selection:objective",
        credit="agents.learners.selection:credit",
        noise=(0.2, 0.02),
        pretrained="agents.shipped:for_funding",
    ),
    "battery": Offering(
        head="agents.networks.battery:BatteryHead",
        noise=(0.25, 0.03),
        pretrained="agents.shipped:for_battery",
        memory_head="agents.networks.battery:RememberingBatteryHead",
        other_heads=("agents.networks.battery:PacedBatteryHead",),
        learners={
            "direct": "agents.learners.battery:EpisodeDirectLearner",
            "ppo": "agents.learners.battery:EpisodePPOLearner",
            "stock-ppo": "agents.learners.stock_ppo:EpisodeStockPPOLearner",
        },
        discount=0.95,
    ),
    "source": Offering(
        head="agents.networks.source:SourceHead",
        objective="agents.learners.source:objective",
        credit="agents.learners.source:credit",
        noise=(0.15, 0.02),
        pretrained="agents.shipped:for_source",
    ),
}


def offering(task: str) -> Offering:
    if task not in OFFERINGS:
        raise ValueError(f"there are no agents for the task {task!r}")
    return OFFERINGS[task]


def resolve(name: str) -> Any:
    return pkgutil.resolve_name(name)
