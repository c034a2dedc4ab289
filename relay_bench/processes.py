"""Local worker processes."""

import contextlib
import multiprocessing
import os
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

from relay_gym.common.checks import check_integer

Key = TypeVar("Key")


def worker_count(wanted: int | None) -> int:
    if wanted is not None:
        return check_integer("workers", wanted, 1, 1024)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_processes(
    function: Callable[[Any], Any], jobs: Mapping[Key, Any], workers: int
) -> Iterator[tuple[Key, Any]]:
    """Yields each job's result or exception as it ends.

    Unlike the standard pools, a worker that is killed costs only its own job, and an interrupt
    stops all workers at once.
    """
    context, waiting = multiprocessing.get_context("spawn"), deque(jobs)
    processes: dict[Any, Any] = {}
    busy: dict[Any, Key] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < workers:
                pipe = next((each for each in processes if each not in busy), None)
                if pipe is None:
                    pipe, theirs = context.Pipe()
                    processes[pipe] = context.Process(
                        target=_serve, args=(function, theirs), daemon=True
                    )
                    processes[pipe].start()
                    theirs.close()
                busy[pipe] = waiting.popleft()
                with contextlib.suppress(OSError):  # a dead worker shows up below
                    pipe.send(jobs[busy[pipe]])
            ready = wait(list(busy))
            for pipe in [each for each in busy if each in ready]:
                try:
                    result = pipe.recv()
                except (EOFError, OSError):
                    result = ChildProcessError(
                        f"its worker died with exit code {_stop(pipe, processes.pop(pipe))}"
                    )
                yield busy.pop(pipe), result
    finally:
        for pipe, process in processes.items():
            _stop(pipe, process)


def _stop(pipe: Any, process: Any) -> int:
    pipe.close()
    process.terminate()
    process.join()
    return process.exitcode


def _serve(function: Callable[[Any], Any], pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what an interrupt means
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # lets temporary folders be removed
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            job = pipe.recv()
            try:
                result = function(job)
            except Exception as error:  # as text, since not every exception can be pickled
                result = ChildProcessError(f"{type(error).__name__}: {error}")
            pipe.send(result)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # an exception would upset the exit handlers
