"""Declares a setting once. Flags, help, sweep keys and stored settings derive from it."""

import dataclasses
from collections.abc import Collection
from typing import Any


class DefaultInt(int):
    """A default that can be told from the same number given on purpose."""


class DefaultStr(str):
    """The same for text."""


def setting(
    default: Any, help: str, metavar: str | None = None, choices: Collection[str] | None = None
) -> Any:
    metadata = {"help": help, "metavar": metavar, "choices": choices}
    return dataclasses.field(default=default, metadata=metadata)
