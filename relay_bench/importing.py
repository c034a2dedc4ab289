"""Imports what a user names as `module:name` or `file.py:name`."""

import hashlib
import importlib
import importlib.util
import operator
import os
import re
import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

_REFERENCE = re.compile(r"(?P<module>.+\.py|[\w.]+):(?P<name>[A-Za-z_][\w.]*)")
PROJECT = ("relay_gym", "baselines", "agents", "relay_bench")


def is_reference(text: str) -> bool:
    return bool(_REFERENCE.fullmatch(text))


def folder_of(text: str, start: Path = Path()) -> Path:
    """Where a reference's own code is. For `module:name`, users keep it in the working folder."""
    path = Path(text.rsplit(":", 1)[0])
    return (start / path.expanduser()).parent.resolve() if path.suffix == ".py" else Path.cwd()


def import_reference(text: str, folder: Path | None = None) -> Any:
    (module, name), folder = text.rsplit(":", 1), folder or folder_of(text)
    # A script that parses its arguments when imported must not be given this command's.
    arguments, sys.argv = sys.argv, [module]
    try:
        if module.endswith(".py"):
            loaded = _import_file(folder / Path(module).name)
        else:
            prefer_folder(folder)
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


def _import_file(path: Path) -> ModuleType:
    """Under its own name if that is free, since a saved model may refer to it by that name."""
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {path}")
    prefer_folder(path.parent)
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


def prefer_folder(folder: Path) -> None:
    """Search `folder` after the installed packages, and before the user's other folders.

    Two agents may each keep a `lib/net.py` beside them, and neither must get the other's.
    """
    if _FOLDERS not in sys.meta_path:
        sys.meta_path.insert(sys.meta_path.index(PathFinder), _FOLDERS)
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    importlib.invalidate_caches()
    _FOLDERS.prefer(folder)


class _UserFolders:
    """An import finder that settles a clash of names in favour of one folder."""

    def __init__(self) -> None:
        self._preferred: Path | None = None
        self._set_aside: dict[Path, dict[str, ModuleType]] = {}  # for every folder of the user's

    def prefer(self, folder: Path) -> None:
        self._preferred = folder
        for each in (Path.cwd(), folder):
            self._set_aside.setdefault(each, {})
        for name in {entry.stem for entry in folder.iterdir()} & sys.modules.keys():
            if rival := self._rival(getattr(sys.modules[name], "__spec__", None)):
                for inner in [each for each in sys.modules if each.partition(".")[0] == name]:
                    self._set_aside[rival][inner] = sys.modules.pop(inner)
        sys.modules.update(self._set_aside[folder])
        self._set_aside[folder].clear()

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        own = None if path else self._own(name)
        usual = own and PathFinder.find_spec(name)
        return own if usual and _home_of(usual) in self._set_aside else None

    def _rival(self, spec: ModuleSpec | None) -> Path | None:
        """The other folder that `spec` is from, if the preferred one has that name too."""
        home = _home_of(spec) if spec and self._own(spec.name) else None
        return home if home in self._set_aside and home != self._preferred else None

    def _own(self, name: str) -> ModuleSpec | None:
        spec = None if name in PROJECT else PathFinder.find_spec(name, [str(self._preferred)])
        if spec and not spec.has_location:  # without __init__.py, it would span every folder
            inside = Path(str(self._preferred), name)
            spec.submodule_search_locations = [str(inside)]
            return spec if any(inside.rglob("*.py")) else None
        return spec


def _home_of(spec: ModuleSpec) -> Path | None:
    place = next(iter(spec.submodule_search_locations or ()), spec.origin)
    return Path(place).parent.resolve() if place else None


_FOLDERS = _UserFolders()
