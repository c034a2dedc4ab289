"""Adds a task, with a Gymnasium id for each relaying that it serves."""

import dataclasses
from typing import TypeVar

import gymnasium

from relay_gym.envs.base import expose_keyword
from relay_gym.scenario import Scenario, all_keywords
from relay_gym.tasks.allocation import Allocation
from relay_gym.tasks.base import Task
from relay_gym.tasks.battery import Battery
from relay_gym.tasks.network import Network
from relay_gym.tasks.selection import Selection
from relay_gym.tasks.source import Source
from relay_gym.tasks.table import TASKS, ids_of

AnyTask = TypeVar("AnyTask", bound=type[Task])
_BUILT_IN = (Allocation, Selection, Battery, Source, Network)


def register_task(task: AnyTask) -> AnyTask:
    """Add a task, so that every environment, learner and table serves it. It can decorate a class.

    Args:
        task: A subclass of `Task`. It replaces an earlier one of your own with the same name.

    Returns:
        The same class.
    """
    if not (isinstance(task, type) and issubclass(task, Task)):
        raise TypeError(f"task must be a subclass of relay_gym.Task, got {task!r}")
    if task not in _BUILT_IN:
        _check(task)
        task.title, task.selector = f"the task {task.name}", {"task": task.name}
    TASKS[task.name] = task
    for keyword in all_keywords():
        expose_keyword(keyword)
    for name, keywords in ids_of(task).items():
        gymnasium.registry.pop(name, None)
        single, vector = "relay_gym.env:RelayEnv", "relay_gym.vector:RelayVectorEnv"
        gymnasium.register(name, single, vector_entry_point=vector, kwargs=keywords)
    return task


def register_built_in() -> None:
    for task in _BUILT_IN:
        register_task(task)


def _check(task: type[Task]) -> None:
    for name in (each for each in ("name", "ids", "action_layout") if not hasattr(task, each)):
        raise ValueError(f"{task.__name__} must set {name}")
    if "{}" not in task.ids:
        raise ValueError(
            f"ids must have {{}} for the relaying, as in 'Relay{{}}Mine-v0': {task.ids!r}"
        )
    others = (each for each in TASKS.values() if each in _BUILT_IN or each.name != task.name)
    if task.name == "paper" or any(task.name == x.name or task.ids == x.ids for x in others):
        raise ValueError(f"the name {task.name!r} or the ids {task.ids!r} are another task's")
    own = set(task.keywords) - {field.name for field in dataclasses.fields(Scenario)}
    for name in own ^ (task.defaults.keys() - {"csi", "episode_length", "n_subchannels"}):
        raise ValueError(
            "defaults must hold each new one of keywords, and beside those only episode_length and "
            f"n_subchannels; see {name!r}"
        )
