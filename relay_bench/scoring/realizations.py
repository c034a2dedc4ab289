"""The realizations that policies are scored on."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from relay_gym.channels.replay import ReplayChannel
from relay_gym.common.arrays import MAX_BATCH, Array, row_chunks
from relay_gym.common.checks import check_integer
from relay_gym.common.streams import Stream, generator
from relay_gym.model.links import Links, pair_up
from relay_gym.model.physics import power_gain
from relay_gym.model.sampling import draw_independent, estimate
from relay_gym.scenario import Scenario

DEFAULT_REALIZATIONS = 2000
# Each chunk has its own generator, so this size is part of every published result.
_CHUNK_LINKS = 2**16


def count_for(scenario: Scenario, wanted: int | None) -> int:
    """A file is scored once per row, from its start."""
    if wanted is not None:
        check_integer("realizations", wanted, 1, MAX_BATCH)
    if not isinstance(scenario.hops, ReplayChannel):
        # A sum over more links varies less and takes longer, so fewer are needed.
        return wanted or min(DEFAULT_REALIZATIONS, max(20, 128_000 // scenario.n))
    return min(len(scenario.hops) - scenario.csi_delay, wanted or MAX_BATCH)


def batches(scenario: Scenario, count: int, stream: Stream, seed: int) -> Iterator[Links]:
    steps = 1 + scenario.csi_delay
    for part, rows in enumerate(row_chunks(count, scenario.n * steps, _CHUNK_LINKS)):
        rng = generator(stream, seed, part)
        if isinstance(scenario.hops, ReplayChannel):
            windows = scenario.hops.windows(np.arange(rows.start, rows.stop), steps)
            true, seen = (each[:, 0] for each in estimate(scenario, rng, windows))
        else:
            true, seen = draw_independent(scenario, rng, rows.stop - rows.start)
        yield pair_up(scenario, true, seen)


def hold_out(scenario: Scenario) -> tuple[Scenario, Scenario]:
    """The scenarios to train and to score on: for a file, its last fifth is kept for scoring."""
    channel = scenario.hops
    if not isinstance(channel, ReplayChannel):
        return scenario, scenario
    kept = max(1, len(channel) // 5)
    if len(channel) < 2 or kept <= scenario.csi_delay:
        raise ValueError(
            f"channel {channel.name} has too few rows ({len(channel)}) to hold out a fifth"
        )
    training = dataclasses.replace(scenario, channel=channel.part(slice(-kept)))
    # The source settles its delta before it meets the held-out rows.
    delta = training.delta_value if scenario.csi == "local" else scenario.delta
    return training, dataclasses.replace(
        scenario, channel=channel.part(slice(-kept, None)), delta=delta
    )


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
