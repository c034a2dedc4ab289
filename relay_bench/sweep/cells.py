"""Runs cells and keeps them. A cell's files travel back as bytes, so no disk is shared."""

import dataclasses
import secrets
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from relay_bench.processes import apart, as_text
from relay_bench.runs import Run
from relay_bench.sweep.executors import Execute
from relay_gym.common.storage import write_file

# The libraries' random generators are global, so a worker with threads takes cells in turn.
_ONE_AT_A_TIME = threading.Lock()


def cell_folder(sweep: Path, name: str) -> Path:
    return sweep / "cells" / name


def finished_cells(sweep: Path) -> dict[str, Path]:
    return {folder.name: folder for folder in sweep.glob("cells/*")}


def run_cell(run: Run) -> dict[str, bytes]:
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryDirectory() as code:
        folder = Path(scratch)
        if run.user_code:
            method = run.method and run.method.available(Path(code))
            metrics = [each.available(Path(code)) for each in run.metrics]
            apart(_fill, dataclasses.replace(run, method=method, metrics=metrics), folder)
        else:
            with _ONE_AT_A_TIME:
                _fill(run, folder)
        files = (path for path in folder.rglob("*") if path.is_file())
        return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def _fill(run: Run, folder: Path) -> None:
    run.begin(folder)
    for row in run.score(run.train(folder), folder, alone=True).rows:
        if row.error:
            raise ChildProcessError(f"{row.policy} failed when it was scored: {row.error}")


def run_missing(
    sweep: Path, cells: Mapping[str, Run], execute: Execute, advance: Callable[[float, str], None]
) -> Iterator[tuple[str, str]]:
    """Run the cells that `sweep` lacks, and yield the name of each that fails, and why."""
    missing = {name: run for name, run in cells.items() if not cell_folder(sweep, name).exists()}
    kept = len(cells) - len(missing)
    advance(kept / len(cells), f"{kept} of {len(cells)} were already done")
    for name, result in execute(run_cell, missing):
        if isinstance(result, BaseException):
            yield name, as_text(result)
        else:
            _keep(cell_folder(sweep, name), result)
        advance(1 / len(cells), name)


def _keep(folder: Path, files: Mapping[str, bytes]) -> None:
    """The folder appears whole or not at all."""
    partial = folder.with_name(f".partial-{secrets.token_hex(4)}")
    try:
        for name, content in files.items():
            write_file(partial / name, content)
        partial.rename(folder)
    finally:
        shutil.rmtree(partial, ignore_errors=True)
