"""Gives each task its Gymnasium ids."""

import gymnasium

from relay_gym.tasks.base import Task
from relay_gym.tasks.table import TASKS, ids_of


def register_task(kind: type[Task]) -> None:
    TASKS[kind.name] = kind
    for name, keywords in ids_of(kind).items():
        gymnasium.register(
            name,
            entry_point="relay_gym.env:RelayEnv",
            vector_entry_point="relay_gym.vector:RelayVectorEnv",
            kwargs=keywords,
        )


def register_environments() -> None:
    for kind in TASKS.values():
        register_task(kind)
