"""Gives each task its Gymnasium ids, one for each relaying that it serves."""

import gymnasium

from relay_gym.envs.host import expose_keyword
from relay_gym.scenario import all_keywords
from relay_gym.tasks.table import all_ids


def register_environments() -> None:
    """Call it again after adding to `TASKS` or `RELAYINGS`."""
    for keyword in all_keywords():
        expose_keyword(keyword)
    for name, keywords in all_ids().items():
        if name not in gymnasium.registry:
            gymnasium.register(
                name,
                entry_point="relay_gym.env:RelayEnv",
                vector_entry_point="relay_gym.vector:RelayVectorEnv",
                kwargs=keywords,
            )
