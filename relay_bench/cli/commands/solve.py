"""Allocate power for each realization of a channel, and write the allocations."""

import argparse
from pathlib import Path
from typing import Any

from relay_bench.cli import flags
from relay_bench.options import ScenarioOptions, pick
from relay_gym.common.arrays import check_size
from relay_gym.common.checks import check_integer

EXAMPLE = "relay-gym solve --channel capture.mat --baseline optimal --out allocations.csv"
_FORMATS = ("csv", "json", "mat")


def add_flags(parser: argparse.ArgumentParser) -> None:
    policy = parser.add_mutually_exclusive_group()
    policy.add_argument("--baseline", metavar="NAME", help="a solver (default: optimal)")
    policy.add_argument("--agent", help="a run folder, module:name, or pretrained")
    flags.add_wrapper(parser)
    parser.add_argument("--format", choices=_FORMATS, help="(default: --out's ending, or csv)")
    flags.add_realizations(parser)
    flags.add_seed(parser)
    flags.add_out(parser, "a new folder, or a new .csv, .json or .mat file (default: in results/)")
    flags.add_scenario(parser)


def run(given: dict[str, Any]) -> int:
    from relay_bench.allocations import allocate, write_allocations
    from relay_bench.output.folders import check_new_file, claim, fresh_folder
    from relay_bench.output.terminal import progress_bar, say, say_what_was_read, show
    from relay_bench.scoring.adapters import adapt, baseline
    from relay_bench.scoring.eval_envs import eval_envs_for
    from relay_bench.scoring.realizations import check_realizations, count_for

    scenario = ScenarioOptions(**pick(ScenarioOptions, given)).build()
    seed, wrappers = check_integer("seed", given.get("seed", 0), 0), flags.wrappers(given)
    count = count_for(scenario, check_realizations(given.get("realizations")))
    channels, n = scenario.budgets.shape  # refuses a range of SNRs
    check_size("The allocations", (count, channels // 2 * n))
    name = given.get("baseline", "optimal")
    adapter = adapt(given["agent"]) if "agent" in given else baseline(name)
    adapter.check(scenario)
    if wrappers and not adapter.uses_wrappers:
        raise ValueError(f"wrapper applies to your own policies only, not {adapter.name}")
    (eval_env,) = eval_envs_for(scenario, wrappers)
    out: Path = given.get("out") or fresh_folder("results", "solve")
    ending = out.suffix.lower().lstrip(".")
    if ending not in _FORMATS:
        with claim(out):
            out = out / f"allocations.{given.get('format', 'csv')}"
    elif given.get("format", ending) != ending:
        raise ValueError(f"--format {given['format']} contradicts the ending of {out}")
    check_new_file(out)
    say_what_was_read([scenario])
    with progress_bar("solving") as advance:
        arrays, summary = allocate(adapter, eval_env, count, seed, advance)
    check_new_file(out)
    settings = {"scenario": scenario.describe(), "policy": adapter.name}
    write_allocations(out, arrays, {"settings": settings, "seed": seed})
    show([summary])
    say(f"Allocations: {out}")
    return 0
