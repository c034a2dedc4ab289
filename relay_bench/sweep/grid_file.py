"""Reads a sweep file into its cells, refusing any mistake before work starts."""

import copy
import dataclasses
import functools
import hashlib
import json
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from agents.settings import TrainSettings
from relay_bench.options import ScenarioOptions, grid, pick, types_of
from relay_bench.runs import Run, stored_settings
from relay_bench.scoring.records import FORMAT, RESULTS
from relay_gym import Scenario
from relay_gym.common.checks import check_integer, check_keywords
from relay_gym.common.storage import read_json

# Of versions 1.0 to 1.2, in which both were model-based on every task.
_EARLIER_DEFAULT_LINKS = {"ppo": (12e6, 5e6, 14e6, 50e6), "direct": (8e6, 40e6)}
_TYPES = {
    **{
        field.name: types_of(field)
        for settings in (ScenarioOptions, TrainSettings)
        for field in dataclasses.fields(settings)
    },
    "realizations": (int,),
    "evaluation_seed": (int,),
}


def read_grid(path: Path, *, local: bool = True, kept: Mapping[str, Path] = {}) -> dict[str, Run]:
    """Each cell under its folder's name. Only for `local` work can the device be checked here.

    `kept` has the folders of the cells that are already finished.
    """
    if not path.is_file():
        raise FileNotFoundError(f"sweep file {path} does not exist or is not a file")
    try:
        raw = path.read_bytes()
        shared = tomllib.loads(
            raw.decode(
                "utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace"
            )
        )
        if not shared:
            raise ValueError("the file has no settings")
        check_keywords("a sweep file", shared, [*_TYPES, "grid"])
        blocks = shared.pop("grid", [{}])
        blocks = [blocks] if isinstance(blocks, dict) else blocks
        if not (
            isinstance(blocks, list) and blocks and all(isinstance(each, dict) for each in blocks)
        ):
            raise ValueError("grid must be written as [[grid]] blocks")
        build = functools.cache(ScenarioOptions.build)  # so that seeds share one read of a file
        runs = [
            _with_kept_budget(_run(cell, path.parent, local, build), cell, kept)
            for block in blocks
            for cell in grid(_checked(shared | block))
        ]
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from None
    return {_kept_name(run, kept) or _name(run): run for run in runs}


def _checked(block: dict[str, Any]) -> dict[str, Any]:
    check_keywords("a sweep file", block, _TYPES)
    for key, given in block.items():
        values, kinds = given if isinstance(given, list) else [given], _TYPES[key]
        also = {int: float, list: tuple}  # TOML has no tuple, so a pair is a list in the list
        fits = all(type(value) in kinds or also.get(type(value)) in kinds for value in values)
        if not (values and fits):
            allowed = " or ".join(kind.__name__ for kind in kinds)
            raise ValueError(f"{key} must be {allowed}, or a non-empty list of them, got {given!r}")
    return block


def _run(
    cell: dict[str, Any], folder: Path, local: bool, build: Callable[[ScenarioOptions], Scenario]
) -> Run:
    options = ScenarioOptions(**pick(ScenarioOptions, cell)).anchored(folder)
    training = TrainSettings(**pick(TrainSettings, cell))
    seed = check_integer("evaluation_seed", cell.get("evaluation_seed", 0), 0)
    checkable = training if local else dataclasses.replace(training, device="cpu")
    run = Run.plan(options, build(options), checkable, cell.get("realizations"), seed)
    return dataclasses.replace(
        run, training=dataclasses.replace(run.training, device=training.device)
    )


def _with_kept_budget(run: Run, cell: dict[str, Any], kept: Mapping[str, Path]) -> Run:
    """A group that was begun under an earlier default budget goes on under that."""
    for links in () if "timesteps" in cell else _EARLIER_DEFAULT_LINKS.get(run.training.algo, ()):
        steps = max(1, int(links) // run.scenario.n_links)
        earlier = dataclasses.replace(
            run, training=dataclasses.replace(run.training, timesteps=steps)
        )
        group = f"-{group_of(earlier)}-"
        if any(group in name and _is_from_before_1_3(folder) for name, folder in kept.items()):
            return earlier
    return run


def _is_from_before_1_3(cell: Path) -> bool:
    return read_json(cell / RESULTS, FORMAT)["format_version"] < 3


def _kept_name(run: Run, kept: Mapping[str, Path]) -> str | None:
    """Up to version 1.2, only the numbers and texts of a user's model went into a cell's name."""
    if run.scenario.hops.immutable or _name(run) in kept:
        return None
    ours = run.settings()
    for name in (each for each in kept if each.endswith(f"-seed{run.training.seed}")):
        theirs = stored_settings(kept[name])
        old, new = (each["scenario"]["channel"] for each in (theirs, ours))
        if all(theirs["options"][key] == ours["options"][key] for key in ("channel", "channel_h")):
            agrees = all(old[hop].items() <= new[hop].items() for hop in "gh")
            as_stored = ours | {"scenario": ours["scenario"] | {"channel": old}}
            if agrees and f"-{_group(as_stored)}-" in name:
                return name
    return None


def group_of(run: Run) -> str:
    """All that decides a cell's result, but its seed and where it is computed."""
    return _group(run.settings())


def _group(settings: dict[str, Any]) -> str:
    settings = copy.deepcopy(settings)
    del settings["options"]
    for key in ("seed", "device", "threads"):
        del settings["training"][key]
    for key in ("memory", "decentralized", "learning_rate", "width", "depth"):
        if not settings["training"][key]:  # cells from before these settings keep their names
            del settings["training"][key]
    settings["scenario"].pop("delta_value", None)  # derived, and its last digits vary by machine
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:10]


def _name(run: Run) -> str:
    return f"{run.scenario.env_id}-{run.training.algo}-{group_of(run)}-seed{run.training.seed}"
