"""Train and score a grid of scenarios, algorithms and seeds."""

import argparse
from pathlib import Path
from typing import Any

from relay_bench.cli import flags

EXAMPLE = "relay-gym sweep examples/sweep.toml --out results/sweep"


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE.toml", help="the grid")
    flags.add_out(parser, "a new folder, or this sweep's own to go on in (default: results/FILE)")
    flags.add_workers(parser)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="a running Dask scheduler to use")


def run(given: dict[str, Any]) -> int:
    from relay_bench.output.folders import claim
    from relay_bench.output.saving import REPORT
    from relay_bench.output.terminal import progress_bar, say, say_what_was_read, show, warn
    from relay_bench.sweep.cells import executor, finished_cells, run_missing
    from relay_bench.sweep.grid_file import read_grid
    from relay_bench.sweep.summary import SUMMARY, write_summary

    folder = given.get("out") or Path("results", given["file"].stem)
    cells = read_grid(given["file"], local="scheduler" not in given, kept=finished_cells(folder))
    cluster = executor(given.get("scheduler"), given.get("workers"))
    with cluster as execute, claim(folder, resumes=SUMMARY):
        say_what_was_read(run.scenario for run in cells.values())
        if not (folder / SUMMARY).exists():
            write_summary(folder, cells, {})  # marks the folder as a sweep's
        failures = {}
        try:
            with progress_bar("cells") as advance:
                for name, why in run_missing(folder, cells, execute, advance):
                    failures[name] = why
                    if "\n" in why:  # a user's traceback, for which a table has no room
                        warn(f"{name}: {why}", in_lines=True)
        except KeyboardInterrupt as interrupt:
            write_summary(folder, cells, failures)
            interrupt.add_note("finished cells are kept; the same command goes on")
            raise
        tables = write_summary(folder, cells, failures)
    show(tables)
    say(f"Report: {folder / REPORT}")
    return int(bool(failures))
