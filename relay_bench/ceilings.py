"""Recomputes the ceilings that the suites ship with: `python -m relay_bench.ceilings`."""

import argparse
import dataclasses
import json
from pathlib import Path
from typing import Any

from relay_bench.output.terminal import progress_bar, say
from relay_bench.processes import Advance
from relay_bench.scoring.ceilings import bound_for, pieces_of, team_bound_for, team_ceiling
from relay_bench.scoring.eval_envs import EvalEnv
from relay_bench.scoring.realizations import count_for, evaluation_episodes
from relay_bench.scoring.scores import score
from relay_bench.scoring.suites import FILE, SUITES
from relay_gym.common.storage import write_file
from relay_gym.common.streams import Stream, generator
from relay_gym.scenario import Scenario


def first_piece(scenario: Scenario, count: int, stream: Stream) -> float:
    """The bound on a suite's first few episodes, which shows in seconds if a value is stale."""
    bound = bound_for(scenario)
    assert bound
    chunks = evaluation_episodes(scenario, count_for(scenario, count), stream, 0)
    episodes = next(pieces_of(next(chunks)))
    return float(bound.sample(episodes, generator(Stream.CEILING)).sum())


def recompute(advance: Advance) -> dict[str, dict[str, Any]]:
    jobs = [
        (name, scenario, count, suite.stream)
        for name, suite in SUITES.items()
        for scenario, count in zip(suite.scenarios, suite.counts, strict=True)
        if bound_for(scenario) or team_bound_for(scenario)
    ]
    found: dict[str, dict[str, Any]] = {}
    for name, scenario, count, stream in jobs:
        sample = EvalEnv(scenario), count, stream, 0
        scores = score([], *sample, lambda part: advance(part / len(jobs)), ceiling=True)
        assert scores.ceiling
        entry: dict[str, Any]
        if team := team_ceiling(scenario, scores.ceiling):
            entry = {"team_ceiling": dataclasses.asdict(team)}
        else:
            entry = {"ceiling": dataclasses.asdict(scores.ceiling)}
            entry["first_piece"] = first_piece(scenario, count, stream)
        found.setdefault(name, {})[scores.scenario] = entry
    return found


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m relay_bench.ceilings", description=__doc__)
    parser.add_argument("--out", type=Path, help=f"a file to write, such as {FILE.name}")
    out = parser.parse_args(arguments).out
    with progress_bar("ceilings") as advance:
        found = recompute(advance)
    for name, entries in found.items():
        for label, entry in entries.items():
            ceiling = entry.get("team_ceiling") or entry["ceiling"]
            say(f"{name}: {label}: {ceiling['share']:.2%}")
    if out:
        write_file(out, json.dumps(found, indent=1) + "\n")


if __name__ == "__main__":
    main()
