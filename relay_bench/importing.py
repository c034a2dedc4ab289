"""Imports what a user names as `module:name` or `file.py:name`."""

import importlib
import operator
import re
import sys
from pathlib import Path
from typing import Any

_REFERENCE = re.compile(r"(?P<module>.+\.py|[\w.]+):(?P<name>[A-Za-z_][\w.]*)")


def is_reference(text: str) -> bool:
    return bool(_REFERENCE.fullmatch(text))


def import_reference(text: str) -> Any:
    module, name = text.rsplit(":", 1)
    # An installed command does not look in the working folder, where users keep their code.
    folder = Path(module).parent.resolve() if module.endswith(".py") else Path.cwd()
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    # A script that parses its arguments when imported must not be given this command's.
    arguments, sys.argv = sys.argv, [module]
    try:
        importlib.invalidate_caches()
        loaded = importlib.import_module(Path(module).stem if module.endswith(".py") else module)
        if module.endswith(".py") and Path(loaded.__file__ or "").resolve().parent != folder:
            raise ImportError(f"its name is taken by {loaded.__file__}; rename it")
        return operator.attrgetter(name)(loaded)
    except SystemExit as error:
        raise ValueError(
            f"cannot import {text}: it exits ({error.code}) when run without arguments; put that "
            'part under `if __name__ == "__main__":`'
        ) from None
    except Exception as error:  # a user's module may raise anything
        raise ValueError(f"cannot import {text}: {type(error).__name__}: {error}") from error
    finally:
        sys.argv = arguments
