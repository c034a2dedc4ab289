"""Where cells run: local processes, or an existing Dask cluster."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from relay_bench.processes import in_processes, worker_count

# Runs a function on named jobs, and yields each name with its result or exception.
Execute = Callable[[Callable[[Any], Any], Mapping[str, Any]], Iterator[tuple[str, Any]]]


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

    def on_cluster(
        function: Callable[[Any], Any], jobs: Mapping[str, Any]
    ) -> Iterator[tuple[str, Any]]:
        names = {client.submit(function, job, pure=False): name for name, job in jobs.items()}
        for future in distributed.as_completed(names, loop=client.loop):
            try:
                result = future.result()
            except Exception as error:
                result = error
            yield names.pop(future), result
            future.release()

    try:
        client = distributed.Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None
    with contextlib.closing(client):
        yield on_cluster
