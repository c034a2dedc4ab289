"""The realizations that policies are scored on."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from relay_gym.channels.replay import ReplayChannel
from relay_gym.common.arrays import MAX_BATCH, join_rows, row_chunks, split_leading, take_rows
from relay_gym.common.checks import check_integer
from relay_gym.common.streams import Stream, generator
from relay_gym.model.sampling import Realizations, draw, draw_independent, estimate
from relay_gym.model.settings import check_links
from relay_gym.scenario import Scenario
from relay_gym.tasks.fixed_episodes import FixedEpisodes

DEFAULT_REALIZATIONS = 2000
# Where an action affects later steps, an episode is much noisier than its steps' mean.
STATEFUL_FACTOR = 6.4
# Each chunk has its own generator, so this size is part of every published result.
_CHUNK_LINKS = 2**16
Rngs = Callable[[int], np.random.Generator]  # by chunk


def check_realizations(wanted: int | None) -> int | None:
    return None if wanted is None else check_integer("realizations", wanted, 1, MAX_BATCH)


def count_for(scenario: Scenario, wanted: int | None) -> int:
    """The steps to score: `wanted`, rounded up to whole episodes. A file is played once."""
    length, stateful = scenario.episode_length, scenario.task_model.stateful
    check_links("An episode to score: episode_length", (length,), scenario)
    if isinstance(scenario.hops, ReplayChannel):
        rows = len(scenario.hops) - scenario.csi_delay
        rows = max(length, rows - rows % length) if stateful else rows
        return min(rows, length * math.ceil((wanted or MAX_BATCH) / length))
    # A sum over more links varies less and takes longer, so fewer are needed.
    usual = min(DEFAULT_REALIZATIONS, max(20, 128_000 // scenario.n))
    return length * math.ceil((wanted or usual * (STATEFUL_FACTOR if stateful else 1)) / length)


def evaluation_episodes(
    scenario: Scenario, count: int, stream: Stream, seed: int
) -> Iterator[FixedEpisodes]:
    """`count` steps, a few episodes at a time. Only a file's last episode may be short."""
    task, (state_rng,) = scenario.task_model, generator(stream, seed).spawn(1)
    if isinstance(scenario.hops, ReplayChannel):
        source = _recorded
    else:
        independent = scenario.episode_length == 1 or scenario.hops.memoryless
        source = _independent if independent else _correlated
    for realizations in source(scenario, count, partial(generator, stream, seed)):
        yield FixedEpisodes(task, realizations, task.begin(state_rng, len(realizations.true), {}))


def _independent(scenario: Scenario, count: int, rng_of: Rngs) -> Iterator[Realizations]:
    """The same realizations at every episode length."""
    length, held = scenario.episode_length, []
    chunks = row_chunks(count, scenario.n_links * (1 + scenario.csi_delay), _CHUNK_LINKS)
    for part, rows in enumerate(chunks):
        held.append(draw_independent(scenario, rng_of(part), rows.stop - rows.start))
        size = sum(len(each.true) for each in held)
        if whole := size - size % length:
            steps = join_rows(held)
            held = [take_rows(steps, slice(whole, None))] if whole < size else []
            yield split_leading(take_rows(steps, slice(whole)), length)


def _correlated(scenario: Scenario, count: int, rng_of: Rngs) -> Iterator[Realizations]:
    length = scenario.episode_length
    links = scenario.n_links * (length + scenario.csi_delay)
    for part, rows in enumerate(row_chunks(count // length, links, _CHUNK_LINKS)):
        yield draw(scenario, rng_of(part), rows.stop - rows.start, length)


def _recorded(scenario: Scenario, count: int, rng_of: Rngs) -> Iterator[Realizations]:
    assert isinstance(scenario.hops, ReplayChannel)
    length, delay = scenario.episode_length, scenario.csi_delay
    episodes, rest = divmod(count, length)
    chunks = row_chunks(episodes, scenario.n * (length + delay), _CHUNK_LINKS)
    groups = [(np.arange(rows.start, rows.stop) * length, length) for rows in chunks]
    groups += [(np.array([count - rest]), rest)] if rest else []
    for part, (starts, steps) in enumerate(groups):
        windows = scenario.hops.windows(starts, steps + delay)
        yield estimate(scenario, rng_of(part), windows)
