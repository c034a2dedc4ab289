"""A user's function with its source, which shows if it has changed and lets it travel."""

import ast
import contextlib
import dataclasses
import hashlib
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from relay_bench.importing import PROJECT, folder_of, import_reference, is_reference
from relay_gym.common.storage import write_file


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
