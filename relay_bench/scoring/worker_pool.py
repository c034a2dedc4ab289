"""Lets idle cores work ahead on a slow baseline. Each piece is timed on the thread that ran it."""

import contextlib
import dataclasses
import hashlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor

import numpy as np

from baselines.playing import Played, play
from relay_bench.processes import worker_count
from relay_gym.common.arrays import row_chunks
from relay_gym.common.batches import join_rows
from relay_gym.model.sampling import Realizations
from relay_gym.scenario import Scenario
from relay_gym.tasks.fixed_episodes import FixedEpisodes

_LINKS_PER_PIECE = 1000
# Fewer pieces are done before a process has started, and more would only fill the memory.
_FEWEST_PIECES, _MOST_PIECES = 8, 2000
_MOST_HELPERS = 7


class WorkerPool:
    """The baseline must take each step alone, and use no randomness."""

    def __init__(self) -> None:
        self._pool: ProcessPoolExecutor | None = None
        self._futures: dict[bytes, Future[Played]] = {}

    def begin(self, work: Iterable[tuple[str, Scenario, FixedEpisodes]]) -> None:
        pieces = []
        for name, scenario, episodes in work:
            # Without the channel, which may be a large file or a class that only we can import.
            plain = dataclasses.replace(scenario, channel="rayleigh")
            pieces += [(name, plain, each) for each in _pieces(episodes)]
            if len(pieces) > _MOST_PIECES:
                break
        count = min(worker_count(None) - 1, _MOST_HELPERS)
        if count and len(pieces) >= _FEWEST_PIECES:
            self._pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _prepare)
            self._futures = {_key(*piece): self._pool.submit(_play, *piece) for piece in pieces}

    def play(
        self, name: str, scenario: Scenario, episodes: FixedEpisodes, _: np.random.Generator
    ) -> Played:
        """Takes from the end what no helper has begun, and waits for the rest."""
        pieces, parts = _pieces(episodes), {}
        for index in reversed(range(len(pieces))):
            future = self._futures.pop(_key(name, scenario, pieces[index]), None)
            if future and not future.cancel():
                with contextlib.suppress(BrokenExecutor):
                    parts[index] = future.result()
            if index not in parts:
                parts[index] = _play(name, scenario, pieces[index])
        outcomes, seconds, _proofs, failures = zip(
            *(parts[each] for each in sorted(parts)), strict=True
        )
        return Played(join_rows(outcomes), sum(seconds), failures=sum(failures))

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)


@contextlib.contextmanager
def worker_pool() -> Iterator[WorkerPool]:
    """For commands only: a script without a `__main__` guard would be run again by each helper."""
    with contextlib.closing(WorkerPool()) as pool:
        yield pool


def _pieces(episodes: FixedEpisodes) -> list[Realizations]:
    chunks = row_chunks(episodes.count, episodes.steps * episodes.task.n, _LINKS_PER_PIECE)
    return [episodes.subset(rows).realizations for rows in chunks]


def _key(name: str, scenario: Scenario, piece: Realizations) -> bytes:
    arrays = (each.tobytes() for each in piece if each is not None)
    return hashlib.sha256(
        f"{name} {scenario.env_id} {scenario.tau}".encode() + b"".join(arrays)
    ).digest()


def _play(name: str, scenario: Scenario, piece: Realizations) -> Played:
    return play(name, scenario, FixedEpisodes(scenario.task_model, piece), np.random.default_rng(0))


def _prepare() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what an interrupt means

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
