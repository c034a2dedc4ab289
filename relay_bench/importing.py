"""Imports what a user names as `module:name` or `file.py:name`."""

import hashlib
import importlib
import importlib.util
import operator
import os
import pkgutil
import re
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

_REFERENCE = re.compile(r"(?P<module>.+\.py|[\w.]+):(?P<name>[A-Za-z_][\w.]*)")
_added_folders: set[str] = set()


def is_reference(text: str) -> bool:
    return bool(_REFERENCE.fullmatch(text))


def import_reference(text: str) -> Any:
    module, name = text.rsplit(":", 1)
    # A script that parses its arguments when imported must not be given this command's.
    arguments, sys.argv = sys.argv, [module]
    try:
        if module.endswith(".py"):
            loaded = _import_file(Path(module).expanduser())
        else:
            _look_in(Path.cwd())  # an installed command does not, yet users keep their code there
            loaded = importlib.import_module(module)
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


def _import_file(given: Path) -> ModuleType:
    """Under its own name if that is free, since a saved model may refer to it by that name."""
    path = given.parent.resolve() / given.name
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {path}")
    _look_in(path.parent)
    if "." not in path.stem and _source_of(path.stem) == path.resolve():
        return importlib.import_module(path.stem)
    name = f"user_file_{hashlib.sha256(os.fsencode(path)).hexdigest()[:12]}"
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec is not None
        assert spec.loader is not None
        sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(sys.modules[name])
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _source_of(name: str) -> Path | None:
    """The file that `import name` would give."""
    if name in sys.modules:
        source = getattr(sys.modules[name], "__file__", None)
    else:
        source = getattr(importlib.util.find_spec(name), "origin", None)
    return Path(source).resolve() if source else None


def _look_in(folder: Path) -> None:
    """Search `folder` after the installed packages, and before the user's other folders.

    Two agents may each keep a `network.py` beside them, and neither must get the other's.
    """
    importlib.invalidate_caches()
    if str(folder) not in sys.path:
        _added_folders.add(str(folder))
        sys.path.append(str(folder))
    others = [each for each in sys.path if each in _added_folders and each != str(folder)]
    sys.path[:] = [*(each for each in sys.path if each not in others), *others]
    for module in pkgutil.iter_modules([str(folder)]):
        source = _source_of(module.name) if module.name in sys.modules else None
        if source and str(source.parents[source.stem == "__init__"]) in others:
            for name in [each for each in sys.modules if each.partition(".")[0] == module.name]:
                del sys.modules[name]
