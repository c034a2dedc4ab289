"""Runs cells, in local processes or on an existing Dask cluster, and keeps them.

A cell's files travel back as bytes, so no disk is shared.
"""

import contextlib
import dataclasses
import functools
import importlib
import pickle
import secrets
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

from relay_bench.output.terminal import warn
from relay_bench.processes import INTERRUPTED, STOP, apart, as_text, in_processes, worker_count
from relay_bench.runs import Run
from relay_gym.common.storage import write_file
from relay_gym.version import __version__

# The libraries' random generators are global, so a worker with threads takes cells in turn.
_ONE_AT_A_TIME = threading.Lock()
_PATIENCE_SECONDS, _STOP_SECONDS, _CONNECT_SECONDS = 2, 6, 10
_MISMATCH = f"{{}} has relay-gym {{}}, and this is {__version__}; install the same version there"

# Runs a function on named jobs, and yields each name with its result or exception.
Execute = Callable[[Callable[[Any], Any], Mapping[str, Any]], Iterator[tuple[str, Any]]]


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


@contextlib.contextmanager
def executor(scheduler: str | None, workers: int | None) -> Iterator[Execute]:
    if scheduler is None:
        count = worker_count(workers)
        yield lambda function, jobs: in_processes(function, jobs, count)
        return
    if workers is not None:
        raise ValueError("--workers counts local processes; a cluster has its own, so leave it out")
    try:
        import distributed
    except ImportError:
        raise ValueError(
            "--scheduler needs Dask: install relay-gym with the extra [cluster]"
        ) from None

    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None
    with contextlib.closing(client):
        _check_versions(client)
        yield functools.partial(_on_cluster, client)


def _version_reader() -> Callable[[], str]:
    """A local function travels whole, so it runs whatever a worker has installed."""

    def installed_version() -> str:
        try:
            return importlib.import_module("relay_gym").__version__
        except ImportError:
            return "none"

    return installed_version


def _check_versions(client: Any) -> None:
    for worker, version in client.run(_version_reader()).items():
        if version != __version__:
            raise ValueError(_MISMATCH.format(f"worker {worker}", version))


def _on_cluster(
    client: Any, function: Callable[[Any], Any], jobs: Mapping[str, Any]
) -> Iterator[tuple[str, Any]]:
    import cloudpickle
    import distributed

    installed_version, ours, mismatch = _version_reader(), __version__, _MISMATCH

    def checked(work: bytes) -> Any:
        """A worker may join later, so each job checks before it opens anything of ours."""
        if (version := installed_version()) != ours:
            raise ChildProcessError(mismatch.format("its worker", version))
        return pickle.loads(work)()

    def submit(name: str) -> Any:
        work = cloudpickle.dumps(functools.partial(_stoppable, client.id, function, jobs[name]))
        return client.submit(checked, work, pure=False)

    address, left, killed = client.scheduler.address, dict(jobs), {}
    running: dict[Any, str] = {}
    try:
        running |= {submit(name): name for name in jobs}
        for name, result in _as_they_end(client, running):
            if isinstance(result, distributed.KilledWorker):
                killed[name] = result
            else:
                del left[name]
                yield name, result
        # Dask blames every cell that was waiting on a worker when it died, so each is tried alone.
        for name, result in killed.items():
            if len(killed) > 1:
                ((_, result),) = _as_they_end(client, {submit(name): name})
            del left[name]
            yield name, result
    except KeyboardInterrupt:
        with contextlib.suppress(Exception):
            client.run(_stop, client.id)
        with client.as_current(), contextlib.suppress(Exception):
            distributed.wait(list(running), _STOP_SECONDS)
        for future in (each for each in running if each.status == "error"):
            if str(future.exception()).startswith(f"{INTERRUPTED};"):  # with a user's traceback
                yield running[future], future.exception()
        raise
    except Exception:  # Dask has another error for each call that finds the scheduler gone
        if _is_connected(client):
            raise
        lost = ChildProcessError(f"the scheduler at {address} was lost; the same command goes on")
        yield from dict.fromkeys(left, lost).items()


def _stoppable(sweep: str, function: Callable[[Any], Any], job: Any) -> Any:
    if _stop_event(sweep).is_set():
        raise ChildProcessError(INTERRUPTED)
    STOP.set(_stop_event(sweep))
    return function(job)


def _stop(sweep: str) -> None:
    _stop_event(sweep).set()


@functools.cache
def _stop_event(sweep: str) -> threading.Event:
    return threading.Event()


def _as_they_end(client: Any, names: dict[Any, str]) -> Iterator[tuple[str, Any]]:
    import distributed

    had_workers = True
    while names:
        if not (has_workers := bool(client.nthreads())) and had_workers:
            address = client.scheduler.address
            warn(f"the scheduler at {address} has no workers; waiting for one to join")
        had_workers = has_workers
        with client.as_current(), contextlib.suppress(TimeoutError, CancelledError):
            distributed.wait(list(names), _PATIENCE_SECONDS, "FIRST_COMPLETED")
        for future in [each for each in names if each.done()]:
            try:
                result = future.result()
            except Exception as error:
                if not _is_connected(client):
                    raise
                result = error
            yield names.pop(future), result
            future.release()


def _is_connected(client: Any) -> bool:
    with contextlib.suppress(Exception):
        return client.status == "running" and client.nthreads() is not None
    return False
