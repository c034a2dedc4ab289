"""Exports that are imported on first use, so that the command's help does not wait for torch."""

import importlib
from collections.abc import Callable, Mapping
from typing import Any


def lazy_exports(package: str, names: Mapping[str, list[str]]) -> Callable[[str], Any]:
    """A module `__getattr__` for `names`, which are listed under their modules."""

    def find(name: str) -> Any:
        for module, exported in names.items():
            if name in exported:
                return getattr(importlib.import_module(f"{package}.{module}"), name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find
