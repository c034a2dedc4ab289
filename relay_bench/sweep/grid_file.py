"""Reads a sweep file into its cells, refusing any mistake before work starts."""

import copy
import dataclasses
import functools
import hashlib
import json
import tomllib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from agents.registry import networks_for
from agents.settings import TrainSettings
from relay_bench.options import ScenarioOptions, grid, pick, types_of
from relay_bench.runs import Run, stored_settings
from relay_bench.scoring.records import FORMAT, RESULTS
from relay_bench.scoring.suites import SUITES
from relay_bench.user_code import UserCode
from relay_gym import Scenario
from relay_gym.common.checks import check_choice, check_integer, check_keywords
from relay_gym.common.storage import read_json

# Of versions 1.0 to 1.2, in which both were model-based on every task.
_EARLIER_DEFAULT_LINKS = {"ppo": (12e6, 5e6, 14e6, 50e6), "direct": (8e6, 40e6)}
_FIELDS = (*dataclasses.fields(ScenarioOptions), *dataclasses.fields(TrainSettings))
_TYPES = {field.name: types_of(field) for field in _FIELDS} | {"memory": (bool, str)}
_TYPES |= {"realizations": (int,), "evaluation_seed": (int,), "suite": (str,), "metric": (str,)}
SWEEP_KEYS = (*_TYPES, "options", "grid")
_FIXED_BY_SUITE = {*pick(ScenarioOptions, _TYPES), "realizations", "evaluation_seed"}


def read_grid(path: Path, *, local: bool = True, kept: Mapping[str, Path] = {}) -> dict[str, Run]:
    """Each cell under its folder's name. Only for `local` work can the device be checked here.

    `kept` has the folders of the cells that are already finished.
    """
    if not path.is_file():
        raise FileNotFoundError(f"sweep file {path} does not exist or is not a file")
    try:
        raw = path.read_bytes()
        encoding = "utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        shared = tomllib.loads(raw.decode(encoding, "replace"))
        if not shared:
            raise ValueError("the file has no settings")
        check_keywords("a sweep file", shared, SWEEP_KEYS)
        blocks = shared.pop("grid", [{}])
        blocks = [blocks] if isinstance(blocks, dict) else blocks
        if not (isinstance(blocks, list) and blocks and all(isinstance(x, dict) for x in blocks)):
            raise ValueError("grid must be written as [[grid]] blocks")
        # Cached, so that seeds share one read of a file.
        build = functools.cache(ScenarioOptions.build)
        find = functools.cache(functools.partial(UserCode.find, start=path.parent))
        runs = [
            _with_kept_budget(run, cell, kept)
            for block in blocks
            for cell in _cells(shared, block)
            for run in _runs(cell, path.parent, local, build, find)
        ]
        if "options" in shared and not any(run.method for run in runs):
            raise ValueError("options are for your own method, and algo names none")
        _check_unchanged(runs, kept)
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from None
    return {_kept_name(run, kept) or _name(run): run for run in runs}


def _cells(shared: dict[str, Any], block: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Each with its `options`, which only a user's method gets, and its list of `metric`."""
    tables = [each.get("options", {}) for each in (shared, block)]
    if not all(isinstance(each, dict) and [] not in each.values() for each in tables):
        raise ValueError("options must be a table, in which no list is empty")
    settings = _checked({key: x for key, x in (shared | block).items() if key != "options"})
    metrics = [each["metric"] for each in grid({"metric": settings.pop("metric", [])})]
    cells = [(x, TrainSettings(x.get("algo", "ppo")).is_own_method) for x in grid(settings)]
    if tables[1] and not any(is_own for _, is_own in cells):
        raise ValueError("options are for your own method, and this block's algo names none")
    for cell, is_own in cells:
        for options in grid(tables[0] | tables[1] if is_own else {}):
            yield cell | {"options": options, "metric": metrics}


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


def _runs(
    cell: dict[str, Any],
    folder: Path,
    local: bool,
    build: Callable[[ScenarioOptions], Scenario],
    find: Callable[[str, str], UserCode],
) -> Iterator[Run]:
    """One, or one for each scenario of a suite."""
    options = ScenarioOptions(**pick(ScenarioOptions, cell)).anchored(folder)
    suite = cell.get("suite")
    if suite is not None:
        check_choice("suite", suite, SUITES)
        for key in cell.keys() & _FIXED_BY_SUITE:
            raise ValueError(f"suite fixes the scenarios and their realizations; leave {key} out")
    given, seed = pick(TrainSettings, cell), cell.get("evaluation_seed", 0)
    if isinstance(given.get("memory"), str) and given.pop("memory") != "auto":
        raise ValueError(f'memory must be true, false or "auto", got {cell["memory"]!r}')
    training = TrainSettings(**given)
    own = {
        "suite": suite,
        "method": find("algo", training.algo) if training.is_own_method else None,
        "method_options": cell["options"],
        "metrics": [find("metric", each) for each in cell["metric"]],
        "label": _label(cell),
    }
    sample = cell.get("realizations"), check_integer("evaluation_seed", seed, 0)
    for scenario in SUITES[suite].scenarios if suite else [build(options)]:
        settings = training if local else dataclasses.replace(training, device="cpu")
        if cell.get("memory") == "auto":
            settings = dataclasses.replace(settings, memory=_gains_by_memory(scenario, settings))
        run = Run.plan(options, scenario, settings, *sample, **own)
        settings = dataclasses.replace(run.training, device=training.device)
        yield dataclasses.replace(run, training=settings)


def _gains_by_memory(scenario: Scenario, settings: TrainSettings) -> bool:
    """Whether the learner can have a memory, and earlier steps tell of what it does not see."""
    lasting = scenario.task_model.stateful and not scenario.hops.memoryless
    network = settings.uses_rollouts and networks_for(scenario.task_model.name).with_memory
    return bool(network) and scenario.episode_length > 1 and (lasting or scenario.trackable)


def _label(cell: dict[str, Any]) -> str:
    given = pick(TrainSettings, cell)
    own = {key: x for key, x in given.items() if x != getattr(TrainSettings, key)}
    named = [(key, own[key]) for key in own if key not in ("algo", "seed", "device", "threads")]
    settings = ", ".join(f"{key}={value}" for key, value in [*named, *cell["options"].items()])
    return cell.get("algo", TrainSettings.algo) + f" ({settings})" * bool(settings)


def _check_unchanged(runs: list[Run], kept: Mapping[str, Path]) -> None:
    now = {each.text: each.sha256 for run in runs for each in run.user_code}
    for folder in kept.values() if now else ():
        for text, digest in stored_settings(folder).get("sha256", {}).items():
            if now.get(text, digest) != digest:
                raise ValueError(
                    f"{text}, or a file beside it that it imports, has changed since {folder} was "
                    "run, so the cells would mix two versions; choose another --out"
                )


def _with_kept_budget(run: Run, cell: dict[str, Any], kept: Mapping[str, Path]) -> Run:
    """A group that was begun under an earlier default budget goes on under that."""
    for links in () if "timesteps" in cell else _EARLIER_DEFAULT_LINKS.get(run.training.algo, ()):
        steps = max(1, int(links) // run.scenario.n_links)
        training = dataclasses.replace(run.training, timesteps=steps)
        earlier = dataclasses.replace(run, training=training)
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
    return f"{run.stem}-{group_of(run)}-seed{run.training.seed}"
