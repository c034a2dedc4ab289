"""Flags from settings dataclasses. Only flags that were given appear in the parsed result."""

import argparse
import dataclasses
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from relay_bench.options import GRID_KEYS, FileOptions, ModelOptions, types_of
from relay_bench.user_code import import_reference, is_reference


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def add_settings(
    parser: argparse.ArgumentParser, title: str, settings: type, several: Collection[str] = ()
) -> None:
    group = parser.add_argument_group(title)
    for field in dataclasses.fields(settings):
        flag, kinds = "--" + field.name.replace("_", "-"), types_of(field)
        keywords = {key: value for key, value in field.metadata.items() if value}
        if field.default is not None and field.default is not False:
            keywords["help"] += f" (default: {field.default})"
        if kinds == (bool,):
            group.add_argument(flag, action=argparse.BooleanOptionalAction, **keywords)
            continue
        parse: Callable[[str], Any] = _number_or_text if {float, str} <= {*kinds} else kinds[0]
        if field.name in several or tuple in kinds:
            keywords |= {"nargs": "+", "action": "extend"}
        group.add_argument(flag, type=parse, **keywords)


def add_several(parser: argparse.ArgumentParser, flag: str, metavar: str, help: str) -> None:
    parser.add_argument(flag, nargs="+", action="extend", metavar=metavar, help=help)


def add_scenario(parser: argparse.ArgumentParser, *, grid: bool = False) -> None:
    add_settings(parser, "scenario", ModelOptions, GRID_KEYS if grid else ())
    add_settings(parser, "channel files", FileOptions)


USUAL_REALIZATIONS = "2,000, or 12,800 with batteries; fewer above N = 64; or a file's"


def add_realizations(
    parser: argparse.ArgumentParser, default: str = f"{USUAL_REALIZATIONS} rows"
) -> None:
    help = f"steps to play, rounded up to whole episodes (default: {default})"
    parser.add_argument("--realizations", type=int, metavar="M", help=help)


def add_ceiling(parser: argparse.ArgumentParser) -> None:
    help = "also bound what any policy can expect; up to 3 minutes for batteries and the source"
    parser.add_argument("--ceiling", action="store_true", help=help)


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, help="seeds the realizations (default: 0)")


def add_out(parser: argparse.ArgumentParser, help: str) -> None:
    parser.add_argument("--out", type=lambda x: Path(x).expanduser(), metavar="DIR", help=help)


def add_workers(parser: argparse.ArgumentParser) -> None:
    help = "local processes (default: one per core)"
    parser.add_argument("--workers", type=int, metavar="COUNT", help=help)


def add_wrapper(parser: argparse.ArgumentParser) -> None:
    help = "classes or functions that wrap the environment for your own policy, innermost first"
    add_several(parser, "--wrapper", "MODULE:NAME", help)


def wrappers(given: Mapping[str, Any]) -> list[Any]:
    for text in given.get("wrapper", ()):
        if not is_reference(text):
            raise ValueError(f"--wrapper must be module:name or file.py:name, got {text!r}")
    return [import_reference(text) for text in given.get("wrapper", ())]


def add_metric(parser: argparse.ArgumentParser) -> None:
    help = "functions from one step's info to a number, whose means get a column each"
    add_several(parser, "--metric", "MODULE:NAME", help)
