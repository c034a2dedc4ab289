"""Lets idle cores work ahead on a slow baseline. Each piece is timed on the thread that ran it."""

import contextlib
import dataclasses
import hashlib
from collections.abc import Iterable
from concurrent.futures import Future

import numpy as np

from baselines.playing import Played, play
from relay_bench.processes import ProcessPool, worker_count
from relay_gym.common.arrays import join_rows, row_chunks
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
        self._futures: dict[bytes, Future[Played]] = {}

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
            self._futures = {_key(*piece): pool.submit(_play, *piece) for piece in pieces}

    def play(
        self, name: str, scenario: Scenario, episodes: FixedEpisodes, _: np.random.Generator
    ) -> Played:
        """Takes from the end what no worker has begun, and waits for the rest."""
        parts = [self._take(name, scenario, piece) for piece in _pieces(episodes)[::-1]]
        outcomes, seconds, _proofs, failures = zip(*parts[::-1], strict=True)
        return Played(join_rows(outcomes), sum(seconds), failures=sum(failures))

    def _take(self, name: str, scenario: Scenario, piece: Realizations) -> Played:
        future = self._futures.pop(_key(name, scenario, piece), None)
        if future and not future.cancel():
            with contextlib.suppress(OSError):  # its worker died
                return future.result()
        return _play(name, scenario, piece)


def _pieces(episodes: FixedEpisodes) -> list[Realizations]:
    chunks = row_chunks(episodes.count, episodes.steps * episodes.task.n, _LINKS_PER_PIECE)
    return [episodes.subset(rows).realizations for rows in chunks]


def _key(name: str, scenario: Scenario, piece: Realizations) -> bytes:
    arrays = b"".join(each.tobytes() for each in piece if each is not None)
    return hashlib.sha256(f"{name} {scenario.env_id} {scenario.tau}".encode() + arrays).digest()


def _play(name: str, scenario: Scenario, piece: Realizations) -> Played:
    return play(name, scenario, FixedEpisodes(scenario.task_model, piece), np.random.default_rng(0))
