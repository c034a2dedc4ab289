"""Atomic writes, the versioned JSON of every stored file, and its migrations."""

import contextlib
import functools
import importlib.metadata
import json
import os
import platform
import secrets
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from relay_gym.version import __version__

FORMAT_VERSION = 3
_PACKAGES = ("numpy", "scipy", "gymnasium", "numba", "cvxpy", "torch", "stable-baselines3")


@contextlib.contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A temporary path to write, which replaces `path` only if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".partial-{secrets.token_hex(4)}-{path.name}")
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_file(path: Path, content: bytes | str) -> None:
    with atomic(path) as partial:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)


def package_versions() -> dict[str, str]:
    return dict(_installed_versions())


@functools.cache
def _installed_versions() -> dict[str, str]:
    versions = {"relay-gym": __version__, "python": platform.python_version()}
    for name in _PACKAGES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[name] = importlib.metadata.version(name)
    return versions


def to_json(kind: str, content: Mapping[str, Any], indent: int | None = 1) -> str:
    """`content` must hold `settings` and `seed`."""
    head = {"format": kind, "format_version": FORMAT_VERSION, "versions": package_versions()}
    return json.dumps({**head, **content}, indent=indent, allow_nan=False) + "\n"


def write_json(path: Path, kind: str, content: Mapping[str, Any]) -> None:
    write_file(path, to_json(kind, content))


def from_json(text: str | bytes, kind: str, source: Path) -> dict[str, Any]:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{source} is damaged: {error}") from None
    version = content.get("format_version") if isinstance(content, dict) else None
    if type(version) is not int or version < 1:
        raise ValueError(f"{source} is damaged or not from relay-gym: it has no format_version")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{source} has format_version {version}, which is newer than this relay-gym "
            f"({__version__}) can read ({FORMAT_VERSION}); upgrade relay-gym"
        )
    if content.get("format") != kind:
        raise ValueError(f"{source} is not a {kind} file: its format is {content.get('format')!r}")
    with reading(source):
        for older in range(version, FORMAT_VERSION):
            MIGRATIONS.get((kind, older), lambda _: None)(content)
    return content


def read_json(path: Path, kind: str) -> dict[str, Any]:
    return from_json(path.read_bytes(), kind, path)


@contextlib.contextmanager
def reading(source: Path) -> Iterator[None]:
    """Turns a missing or ill-typed entry into an error that names the file."""
    try:
        yield
    except KeyError as error:
        raise ValueError(f"{source} is damaged: it lacks {error}") from None
    except (TypeError, ValueError, AttributeError) as error:
        raise ValueError(f"{source} is damaged: {error}") from None


Content = dict[str, Any]


def _policy_from_1(content: Content) -> None:
    """Version 1 told its two tasks by their CSI, and did not count ppo as model-based."""
    content["task"] = {"global": "shares", "local": "funding"}[content["csi"]]
    if content["algo"] == "ppo":
        content["model_based"] = True


# By the names that versions 1 and 2 stored, also in the spaces of a model.zip.
RENAMED_TASKS = {"shares": "allocation", "funding": "selection"}


def _policy_from_2(content: Content) -> None:
    content["task"] = RENAMED_TASKS.get(content["task"], content["task"])


def _results_from_1(content: Content) -> None:
    for scores in [*content["scores"], *content["snr_profile"]]:
        # A held-out file's settings had the delta that was found, in place of the one asked for.
        if "delta" in scores["settings"] and "delta=" not in scores["scenario"]:
            scores["settings"]["delta"] = "optimal"
        for row in scores["rows"]:
            if (row["policy"], row["kind"]) == ("ppo", "agent"):
                row["kind"] = "agent, model-based"


# By format and the version that each one starts from. Each changes the content in place.
MIGRATIONS: dict[tuple[str, int], Callable[[Content], None]] = {
    ("relay-gym policy", 1): _policy_from_1,
    ("relay-gym checkpoint", 1): _policy_from_1,
    ("relay-gym results", 1): _results_from_1,
    ("relay-gym policy", 2): _policy_from_2,
    ("relay-gym checkpoint", 2): _policy_from_2,
}
