"""The table of tasks."""

import importlib
from typing import Any

from relay_gym.common.checks import check_choice
from relay_gym.model.physics import RELAYINGS
from relay_gym.tasks.base import Task

TASKS: dict[str, type[Task]] = {}  # by name, as `register_task` adds them


def task_chosen(task: Any, csi: Any) -> type[Task]:
    """The task that these two keywords of `Scenario` stand for."""
    families = {kind.selector.get("task", "paper"): None for kind in TASKS.values()}
    check_choice("task", task, families)
    check_choice("csi", csi, ("global", "local"))
    wanted = {"csi": csi} if task == "paper" else {"task": task}
    return next(kind for kind in TASKS.values() if kind.selector == wanted)


def ids_of(kind: type[Task]) -> dict[str, dict[str, Any]]:
    """Each of a task's ids, with the keywords of `Scenario` that it stands for."""
    served = (name for name, relaying in RELAYINGS.items() if kind.serves(relaying))
    return {kind.ids.format(name.upper()): {"relaying": name, **kind.selector} for name in served}


def all_ids() -> dict[str, dict[str, Any]]:
    return {name: case for kind in TASKS.values() for name, case in ids_of(kind).items()}


def id_keywords(name: str) -> dict[str, Any]:
    """As in Gymnasium, `module:Id` first imports the module that registers the id."""
    module, _, name = name.rpartition(":")
    if module:
        try:
            importlib.import_module(module)
        except ImportError as error:
            raise ValueError(f"env {name} is to come from {module}, but: {error}") from None
    check_choice("env", name, all_ids())
    return all_ids()[name]
