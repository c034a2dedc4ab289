"""The realizations that policies are scored on."""

import dataclasses
import math
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from relay_gym.channels.replay import ReplayChannel
from relay_gym.common.arrays import MAX_BATCH, Array, check_size, row_chunks
from relay_gym.common.batches import join_rows, split_leading, take_rows
from relay_gym.common.checks import check_integer
from relay_gym.common.streams import Stream, generator
from relay_gym.model.physics import power_gain
from relay_gym.model.sampling import Draw, draw, draw_independent, estimate
from relay_gym.scenario import Scenario
from relay_gym.tasks.script import Script

DEFAULT_REALIZATIONS = 2000
# Where an action affects later steps, an episode is much noisier than its steps' mean.
STATEFUL_FACTOR = 6.4
# Each chunk has its own generator, so this size is part of every published result.
_CHUNK_LINKS = 2**16


def check_realizations(wanted: int | None) -> int | None:
    return None if wanted is None else check_integer("realizations", wanted, 1, MAX_BATCH)


def count_for(scenario: Scenario, wanted: int | None) -> int:
    """The steps to score: `wanted`, rounded up to whole episodes. A file is played once."""
    length, stateful = scenario.episode_length, scenario.rules.stateful
    check_size("An episode to score (episode_length x n_subchannels)", (length, scenario.n))
    if isinstance(scenario.hops, ReplayChannel):
        rows = len(scenario.hops) - scenario.csi_delay
        rows = max(length, rows - rows % length) if stateful else rows
        return min(rows, length * math.ceil((wanted or MAX_BATCH) / length))
    # A sum over more links varies less and takes longer, so fewer are needed.
    usual = min(DEFAULT_REALIZATIONS, max(20, 128_000 // scenario.n))
    return length * math.ceil((wanted or usual * (STATEFUL_FACTOR if stateful else 1)) / length)


def scripts(scenario: Scenario, count: int, stream: Stream, seed: int) -> Iterator[Script]:
    """`count` steps, a few episodes at a time. Only a file's last episode may be short."""
    task, (state_rng,) = scenario.rules, generator(stream, seed).spawn(1)
    if isinstance(scenario.hops, ReplayChannel):
        source = _recorded
    else:
        independent = scenario.episode_length == 1 or scenario.hops.memoryless
        source = _independent if independent else _correlated
    for realizations in source(scenario, count, stream, seed):
        yield Script(task, realizations, task.begin(state_rng, len(realizations.true), {}))


def _independent(scenario: Scenario, count: int, stream: Stream, seed: int) -> Iterator[Draw]:
    """The same realizations at every episode length."""
    length, held = scenario.episode_length, []
    for part, rows in enumerate(
        row_chunks(count, scenario.n * (1 + scenario.csi_delay), _CHUNK_LINKS)
    ):
        held.append(
            draw_independent(scenario, generator(stream, seed, part), rows.stop - rows.start)
        )
        size = sum(len(each.true) for each in held)
        if whole := size - size % length:
            steps = join_rows(held)
            held = [take_rows(steps, slice(whole, None))] if whole < size else []
            yield split_leading(take_rows(steps, slice(whole)), length)


def _correlated(scenario: Scenario, count: int, stream: Stream, seed: int) -> Iterator[Draw]:
    length = scenario.episode_length
    links = scenario.n * (length + scenario.csi_delay)
    for part, rows in enumerate(row_chunks(count // length, links, _CHUNK_LINKS)):
        yield draw(scenario, generator(stream, seed, part), rows.stop - rows.start, length)


def _recorded(scenario: Scenario, count: int, stream: Stream, seed: int) -> Iterator[Draw]:
    assert isinstance(scenario.hops, ReplayChannel)
    length, delay = scenario.episode_length, scenario.csi_delay
    episodes, rest = divmod(count, length)
    chunks = row_chunks(episodes, scenario.n * (length + delay), _CHUNK_LINKS)
    groups = [(np.arange(rows.start, rows.stop) * length, length) for rows in chunks]
    groups += [(np.array([count - rest]), rest)] if rest else []
    for part, (starts, steps) in enumerate(groups):
        windows = scenario.hops.windows(starts, steps + delay)
        yield estimate(scenario, generator(stream, seed, part), windows)


def hold_out(scenario: Scenario, keys: Collection[str] | None = None) -> tuple[Scenario, Scenario]:
    """The scenarios to train and to score on. Each file's last fifth is kept for scoring.

    `keys` are the keywords whose files to part; by default all.
    """
    early: dict[str, Any] = {}
    late: dict[str, Any] = {}
    for key, rows in scenario.recordings().items():
        if keys is None or key in keys:
            kept = max(1, len(rows) // 5)
            if len(rows) < 2 or kept <= scenario.csi_delay:
                raise ValueError(
                    f"{key} {rows.name} has too few rows ({len(rows)}) to hold out a fifth"
                )
            early[key], late[key] = rows.part(slice(-kept)), rows.part(slice(-kept, None))
    if not early:
        return scenario, scenario
    training = dataclasses.replace(scenario, **early)
    # What a task derives from the channel, it settles before it meets the held-out rows.
    return training, dataclasses.replace(scenario, **late, **training.rules.derived())


def rows_are_alike(scenario: Scenario) -> bool:
    """Whether a file's rows plainly depend on their neighbours, as in a nearly static trace."""
    channel = scenario.hops
    if not isinstance(channel, ReplayChannel) or len(channel) < 3:
        return False
    for hop in (channel.g, channel.h):
        gains = power_gain(hop[: max(3, 2**20 // scenario.n)])
        # A receiver's gain control can make a still channel's level jump, so try its shape too.
        shape = gains / np.maximum(gains.mean(axis=1, keepdims=True), 1e-300)
        still = _change(gains) < 0.01 * gains.mean() ** 2
        if still or any(
            _change(each) < 0.5 * each.var() - 1e-12 * each.mean() ** 2 for each in (gains, shape)
        ):
            return True
    return False


def _change(rows: Array) -> float:
    """Half the mean square step between rows, which for independent rows is their variance."""
    return float(np.mean(np.diff(rows, axis=0) ** 2) / 2)
