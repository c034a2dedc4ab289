"""Local worker processes."""

import contextlib
import itertools
import multiprocessing
import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextvars import ContextVar
from multiprocessing import connection
from typing import Any, TypeVar

from relay_gym.common.checks import check_integer

Key = TypeVar("Key")
Advance = Callable[[float], None]  # hears of each part of the work done; the parts sum to 1
_GRACE_SECONDS = 3  # for a worker that is told to stop
INTERRUPTED = "interrupted"  # how the error of a job begins that was stopped
# A cluster's worker hears no Ctrl-C, so it gives `apart` an event that stands for one.
STOP = ContextVar[threading.Event | None]("stop", default=None)


def worker_count(wanted: int | None) -> int:
    if wanted is not None:
        return check_integer("workers", wanted, 1, 1024)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class ProcessPool(contextlib.AbstractContextManager):
    """A dead worker costs only its own job, and leaving stops all at once.

    Each worker has a pipe and a thread of its own. The libraries' pools share one queue, and break
    as a whole if a worker dies while it waits there.
    """

    def __init__(self, workers: int, grace_seconds: float = _GRACE_SECONDS) -> None:
        self._active, self._grace = True, grace_seconds
        self._threads, self._own = ThreadPoolExecutor(workers), threading.local()
        self._workers, self._starting = list[Any](), threading.Lock()

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """Whatever goes wrong in the worker becomes a `ChildProcessError`."""
        return self._threads.submit(self._call, pickle.dumps((function, arguments)))

    def __exit__(self, *_: Any) -> None:
        with self._starting:
            self._active = False
        for process, _pipe in self._workers:
            process.terminate()
        deadline = time.monotonic() + self._grace
        for process, _pipe in self._workers:
            process.join(max(0, deadline - time.monotonic()))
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
            if not self._active:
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
    """Yields each job's result or exception as it ends, also of those that Ctrl-C stops."""
    waiting, running = iter(jobs), dict[Any, Key]()
    try:
        with ProcessPool(workers, 2 * _GRACE_SECONDS) as pool:  # a job may be `apart`
            while True:
                for key in itertools.islice(waiting, 2 * workers - len(running)):
                    running[pool.submit(function, jobs[key])] = key
                if not running:
                    return
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    yield running.pop(future), future.exception() or future.result()
    except KeyboardInterrupt:
        for future in (each for each in running if not each.cancelled()):
            if (error := future.exception()) is None or str(error).startswith(INTERRUPTED):
                yield running[future], error or future.result()
        raise


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """Its result from a new process, where a user's code can be stopped and leaves no trace."""
    stop = STOP.get() or threading.Event()
    multiprocessing.current_process().daemon = False  # as a Dask worker is, which may have no child
    with ProcessPool(1) as pool, contextlib.suppress(KeyboardInterrupt):
        future = pool.submit(function, *arguments)
        while not (wait([future], 0.5).done or stop.is_set()):
            pass
    return future.result()


def _serve(pipe: Any) -> None:
    stopping = threading.Event()

    def stop(*_: Any) -> None:
        if not stopping.is_set():
            stopping.set()
            raise KeyboardInterrupt  # which removes temporary folders on its way

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears it too, and stops us
    with contextlib.suppress(EOFError, OSError, KeyboardInterrupt):
        signal.signal(signal.SIGTERM, stop)
        threading.Thread(target=_end_with_parent, daemon=True).start()
        while not stopping.is_set():
            work = pipe.recv_bytes()
            try:
                function, arguments = pickle.loads(work)
                answer = pickle.dumps((function(*arguments), None))
                if stopping.is_set():  # a user's code has caught it, and its result is not whole
                    raise KeyboardInterrupt
            except (Exception, KeyboardInterrupt) as error:
                answer = pickle.dumps((None, as_text(error)))  # not every error can be pickled
            pipe.send_bytes(answer)


def as_text(error: BaseException) -> str:
    if isinstance(error, KeyboardInterrupt):
        return "; ".join([INTERRUPTED, *getattr(error, "__notes__", ())])
    is_relayed = isinstance(error, ChildProcessError)
    return str(error) if is_relayed else f"{type(error).__name__}: {error}"


def _end_with_parent() -> None:
    """After `kill -9`, nobody else would stop this worker."""
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(_GRACE_SECONDS)
    os._exit(1)
