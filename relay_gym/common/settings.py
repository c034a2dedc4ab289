"""Declares a setting once. Flags, help, sweep keys and stored settings derive from it."""

import dataclasses
from collections.abc import Collection
from typing import Any


def setting(
    default: Any,
    help: str,
    *,
    metavar: str | None = None,
    choices: Collection[str] | None = None,
) -> Any:
    metadata = {"help": help, "metavar": metavar, "choices": choices}
    return dataclasses.field(default=default, metadata=metadata)
