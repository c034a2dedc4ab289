"""Local worker processes."""

import contextlib
import functools
import itertools
import multiprocessing
import os
import pickle
import signal
import sys
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, wait
from typing import Any, TypeVar

from relay_gym.common.checks import check_integer

Key = TypeVar("Key")


def worker_count(wanted: int | None) -> int:
    if wanted is not None:
        return check_integer("workers", wanted, 1, 1024)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def process_pool(workers: int) -> Iterator[Any]:
    """Pebble's pool: a killed worker costs only its own job, and leaving stops all at once."""
    import pebble

    pool = pebble.ProcessPool(workers, context=multiprocessing.get_context("spawn"))
    try:
        yield pool
    finally:
        pool.stop()
        pool.join()


def in_processes(
    function: Callable[[Any], Any], jobs: Mapping[Key, Any], workers: int
) -> Iterator[tuple[Key, Any]]:
    """Yields each job's result or exception as it ends."""
    waiting, running = iter(jobs), dict[Any, Key]()
    with process_pool(min(workers, len(jobs) or 1)) as pool:
        while True:
            for key in itertools.islice(waiting, 2 * workers - len(running)):
                work = pickle.dumps(functools.partial(function, jobs[key]))
                running[pool.schedule(_run, [work])] = key
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                error: Any = future.exception()
                if hasattr(error, "exitcode"):
                    error = ChildProcessError(f"its worker died with exit code {error.exitcode}")
                yield running.pop(future), error or future.result()


def _run(work: bytes) -> Any:
    usual = signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # removes temporary folders
    try:
        return pickle.loads(work)()
    except SystemExit:  # which the pool would take for a result
        os._exit(1)
    except Exception as error:  # as text, since not every exception can be pickled
        raise ChildProcessError(f"{type(error).__name__}: {error}") from None
    finally:
        signal.signal(signal.SIGTERM, usual)
