"""Imports what a user names as `module:name` or `file.py:name`, and keeps its source.

The source shows if it has changed, and lets it travel.
"""

import ast
import contextlib
import dataclasses
import hashlib
import importlib
import importlib.util
import operator
import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from relay_gym.common.storage import write_file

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


@dataclasses.dataclass(frozen=True)
class UserCode:
    text: str  # `file.py:name` or `module:name`, as the user gave it
    folder: Path
    sources: dict[str, bytes]  # of its file, and of those in `folder` that it imports
    sha256: str

    @classmethod
    def find(cls, what: str, text: str, start: Path = Path()) -> "UserCode":
        """`what` names the setting. A relative file is taken from `start`."""
        if not (isinstance(text, str) and is_reference(text)):
            raise ValueError(f"{what} must be module:name or file.py:name, got {text!r}")
        module, folder = text.rsplit(":", 1)[0], folder_of(text, start)
        if not callable(import_reference(text, folder)):
            raise ValueError(f"{what} {text} is no function")
        is_file, sources = module.endswith(".py"), dict[str, bytes]()
        for path in [folder / Path(module).name] if is_file else _files_of(module, folder):
            _collect(path, folder, sources)
        # An installed module does not travel, but it too may change.
        installed = None if sources else getattr(sys.modules[module], "__file__", None)
        content = [Path(installed).read_bytes()] if installed else sorted(sources.items())
        return cls(text, folder, sources, hashlib.sha256(repr(content).encode()).hexdigest())

    @property
    def name(self) -> str:
        return self.text.rsplit(":", 1)[1]

    def load(self) -> Callable[..., Any]:
        return import_reference(self.text, self.folder)

    def available(self, scratch: Path) -> "UserCode":
        """Itself if its files are here as they were, and else a copy in `scratch`."""
        with contextlib.suppress(OSError):
            same = ((self.folder / x).read_bytes() == source for x, source in self.sources.items())
            if self.folder.is_dir() and all(same):
                return self
        copy = scratch / self.sha256
        copy.mkdir(exist_ok=True)
        for name, source in self.sources.items():
            write_file(copy / name, source)
        return dataclasses.replace(self, folder=copy)


def load_metrics(metrics: Sequence[UserCode]) -> dict[str, Callable[..., Any]]:
    """By their functions' names, unless two have the same."""
    names = [each.name for each in metrics]
    return {x.name if names.count(x.name) == 1 else x.text: x.load() for x in metrics}


def _collect(path: Path, folder: Path, sources: dict[str, bytes]) -> None:
    if (name := path.relative_to(folder).as_posix()) in sources:
        return
    sources[name] = path.read_bytes()
    with contextlib.suppress(SyntaxError, ValueError):  # of a file that may never be imported
        for module in _imported(ast.parse(sources[name])):
            for each in _files_of(module, folder):
                _collect(each, folder, sources)


def _imported(tree: ast.AST) -> Iterator[str]:
    """Also inside functions."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module


def _files_of(module: str, folder: Path) -> list[Path]:
    """Those in `folder` of its top-level module or package."""
    top = module.partition(".")[0]
    return [] if top in PROJECT else [*folder.glob(f"{top}.py"), *folder.glob(f"{top}/**/*.py")]
