"""Local worker processes."""

import contextlib
import itertools
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from multiprocessing import connection
from typing import Any, TypeVar

from relay_gym.common.checks import check_integer

Key = TypeVar("Key")
_GRACE_SECONDS = 3  # for a worker that is told to stop


def worker_count(wanted: int | None) -> int:
    if wanted is not None:
        return check_integer("workers", wanted, 1, 1024)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class ProcessPool(contextlib.AbstractContextManager):
    """A dead worker costs only its own job, and leaving stops all at once.

    Each worker has a pipe and a thread of its own. The libraries' pools share one queue, and break
    as a whole if a worker dies while it waits there.
    """

    def __init__(self, workers: int) -> None:
        self.active = True
        self._threads, self._own = ThreadPoolExecutor(workers), threading.local()
        self._workers, self._starting = list[Any](), threading.Lock()

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """Whatever goes wrong in the worker becomes a `ChildProcessError`."""
        return self._threads.submit(self._call, pickle.dumps((function, arguments)))

    def __exit__(self, *_: Any) -> None:
        with self._starting:
            self.active = False
        for process, _pipe in self._workers:
            process.terminate()
        for process, _pipe in self._workers:
            process.join(_GRACE_SECONDS)
            process.kill()
        self._threads.shutdown(cancel_futures=True)
        for _process, pipe in self._workers:
            pipe.close()

    def _call(self, work: bytes) -> Any:
        process, pipe = self._worker()
        try:
            pipe.send_bytes(work)
            # The sentinel too, since a child of the worker may hold its pipe open.
            if pipe not in connection.wait([pipe, process.sentinel]):
                raise EOFError
            result, error = pipe.recv()
        except (EOFError, OSError):
            process.join()
            error = f"its worker died with exit code {process.exitcode}"
        if error:
            raise ChildProcessError(error)
        return result

    def _worker(self) -> tuple[Any, Any]:
        with self._starting:
            if not self.active:
                raise ChildProcessError("the pool has stopped")
            if not (hasattr(self._own, "worker") and self._own.worker[0].is_alive()):
                context = multiprocessing.get_context("spawn")
                ours, theirs = context.Pipe()
                with theirs:
                    process = context.Process(target=_serve, args=[theirs])
                    process.start()
                self._own.worker = process, ours
                self._workers.append(self._own.worker)
        return self._own.worker


def in_processes(
    function: Callable[[Any], Any], jobs: Mapping[Key, Any], workers: int
) -> Iterator[tuple[Key, Any]]:
    """Yields each job's result or exception as it ends."""
    waiting, running = iter(jobs), dict[Any, Key]()
    with ProcessPool(workers) as pool:
        while True:
            for key in itertools.islice(waiting, 2 * workers - len(running)):
                running[pool.submit(function, jobs[key])] = key
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.exception() or future.result()


def _serve(pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears it too, and stops us
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # removes temporary folders
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with contextlib.suppress(EOFError, OSError):
        while True:
            work = pipe.recv_bytes()
            try:
                function, arguments = pickle.loads(work)
                answer = pickle.dumps((function(*arguments), None))
            except Exception as error:  # as text, since not every exception can be pickled
                answer = pickle.dumps((None, f"{type(error).__name__}: {error}"))
            pipe.send_bytes(answer)


def _end_with_parent() -> None:
    """After `kill -9`, nobody else would stop this worker."""
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(_GRACE_SECONDS)
    os._exit(1)
