"""Lets idle cores work ahead on a slow baseline. Each piece is timed on the thread that ran it."""

import contextlib
import dataclasses
import hashlib
import threading
from collections.abc import Iterable
from concurrent.futures import Future

import numpy as np

from baselines.playing import Played, play
from relay_bench.processes import ProcessPool, worker_count
from relay_gym.common.arrays import row_chunks
from relay_gym.common.batches import join_rows
from relay_gym.model.sampling import Realizations
from relay_gym.scenario import Scenario
from relay_gym.tasks.fixed_episodes import FixedEpisodes

_LINKS_PER_PIECE = 1000
# Fewer pieces are done before a process has started, and more would only fill the memory.
_FEWEST_PIECES, _MOST_PIECES = 8, 2000
_MOST_WORKERS = 7


class WorkerPool(contextlib.ExitStack):
    """The baseline must take each step alone, and use no randomness.

    For commands only: a script without a `__main__` guard would be run again by each worker.
    """

    def __init__(self) -> None:
        super().__init__()
        self._waiting: dict[bytes, tuple[str, Scenario, Realizations]] = {}
        self._futures: dict[bytes, Future[Played]] = {}
        self._lock = threading.Lock()

    def begin(self, work: Iterable[tuple[str, Scenario, FixedEpisodes]]) -> None:
        pieces = []
        for name, scenario, episodes in work:
            # Without the channel, which may be a large file or a class that only we can import.
            plain = dataclasses.replace(scenario, channel="rayleigh")
            pieces += [(name, plain, each) for each in _pieces(episodes)]
            if len(pieces) > _MOST_PIECES:
                break
        count = min(worker_count(None) - 1, _MOST_WORKERS)
        if count and len(pieces) >= _FEWEST_PIECES:
            pool = self.enter_context(ProcessPool(count))
            self.callback(self._withdraw)
            self._waiting = {_key(*piece): piece for piece in pieces}
            for _ in range(2 * count):
                self._hand_out(pool)

    def play(
        self, name: str, scenario: Scenario, episodes: FixedEpisodes, _: np.random.Generator
    ) -> Played:
        """Takes from the end what no worker has been given, and waits for the rest."""
        pieces, parts = _pieces(episodes), {}
        for index in reversed(range(len(pieces))):
            key = _key(name, scenario, pieces[index])
            with self._lock:
                self._waiting.pop(key, None)
                future = self._futures.pop(key, None)
            if future:
                with contextlib.suppress(OSError):  # its worker died
                    parts[index] = future.result()
            if index not in parts:
                parts[index] = _play(name, scenario, pieces[index])
        outcomes, seconds, _proofs, failures = zip(
            *(parts[each] for each in sorted(parts)), strict=True
        )
        return Played(join_rows(outcomes), sum(seconds), failures=sum(failures))

    def _hand_out(self, pool: ProcessPool) -> None:
        """One piece after another, so that those not yet given out can still be played here."""
        with self._lock:
            if not (self._waiting and pool.active):
                return
            key = next(iter(self._waiting))
            future = self._futures[key] = pool.submit(_play, *self._waiting.pop(key))
        future.add_done_callback(lambda _: self._hand_out(pool))

    def _withdraw(self) -> None:
        with self._lock:
            self._waiting.clear()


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
