"""What scoring must mind of a user's own channels and harvests.

A file's last fifth is kept from training and tuning. Notes say where that makes a poor test, and
whether a channel repeats, drifts, or is out of scale.
"""

import dataclasses
import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from relay_gym.channels.hops import ModelHops
from relay_gym.channels.replay import ReplayChannel
from relay_gym.common.arrays import Array
from relay_gym.common.recording import Recording
from relay_gym.model.physics import power_gain
from relay_gym.scenario import Scenario

_FAR = 1.4  # a ratio of means
_FALSE_ALARMS = 1e-4  # of each test, on independent rows
_NEXT_TO_NOTHING, _FAINT = 0.05, 0.01  # a sum rate, and a power gain


def hold_out(scenario: Scenario, keys: Collection[str] | None = None) -> tuple[Scenario, Scenario]:
    """The scenarios to train and to score on. Each file's last fifth is kept for scoring.

    `keys` are the keywords whose files to part; by default all.
    """
    early: dict[str, Any] = {}
    late: dict[str, Any] = {}
    for key, rows in scenario.recordings().items():
        if keys is None or key in keys:
            kept = held_out_rows(rows)
            if len(rows) < 2 or kept <= scenario.csi_delay:
                raise ValueError(
                    f"{key} {rows.name} has too few rows ({len(rows)}) to hold out a fifth"
                )
            early[key], late[key] = rows.part(slice(-kept)), rows.part(slice(-kept, None))
    if not early:
        return scenario, scenario
    training = dataclasses.replace(scenario, **early)
    # What a task derives from the channel, it settles before it meets the held-out rows.
    return training, dataclasses.replace(scenario, **late, **training.task_model.derived())


def held_out_rows(rows: Recording) -> int:
    return max(1, len(rows) // 5)


def rows_trained_on(settings: Mapping[str, Any], scenario: Scenario) -> dict[str, int]:
    """By keyword, how many first rows of its files an agent with these stored `settings` saw."""
    counts = {}
    for key, rows in scenario.recordings().items():
        seen = settings.get("scenario", {}).get(key)
        if isinstance(seen, dict) and seen.get("rows"):
            start = rows.part(slice(seen["rows"]))
            known = {seen.get("sha256"), *settings.get("fingerprints", {}).get(key, ())}
            if known & {start.describe()["sha256"], *start.fingerprints()}:
                counts[key] = len(start)
    return counts


def held_out_notes(training: Scenario, scored: Scenario, keys: Collection[str]) -> Iterator[str]:
    yield (
        "Scored on the file's last fifth alone, because a policy here trained on the rest. Rules "
        "are tuned on the rest too."
    )
    for key in sorted(keys):
        early, late = training.recordings()[key], scored.recordings()[key]
        if len(late) < scored.episode_length:
            yield (
                f"The held-out part of {late.name} has {len(late):,} rows, which is shorter than "
                f"an episode of {scored.episode_length:,} steps."
            )
        ours, theirs = (np.maximum(each.levels().mean(axis=0), 1e-300) for each in (late, early))
        ratio = max(ours / theirs, key=lambda each: abs(np.log(each)))
        if not 1 / _FAR < ratio < _FAR:
            yield (
                f"The held-out part of {late.name} has a mean far from the rest's ({ratio:.2f} "
                "times it), so it tests other conditions than those trained on."
            )


def channel_notes(scenario: Scenario, best_rates: Array) -> list[str]:
    notes, hops = [], scenario.hops
    if isinstance(hops, ModelHops) and not hops.repeats(scenario.episode_length, scenario.n):
        notes.append(
            "The channel model does not draw from its `rng` alone, so no seed repeats these "
            "figures. All policies here met the same realizations. Seed its own generator from "
            "`rng` in `sample`."
        )
    if best_rates.mean() < _NEXT_TO_NOTHING:
        gains = scenario.mean_power.mean(axis=-1)
        gain = min(gains[np.equal(scenario.topology.hops, hop)].max() for hop in (0, 1))
        if 0 < gain < _FAINT:
            notes.append(
                f"Rates are nearly zero: a hop's mean power gain is {gain:.1e}, "
                "and snr_db is the SNR at a gain of 1. Raise snr_db to the transmit power over the "
                "noise, or take the loss out of the channel's gains or its path_loss_db."
            )
    return notes


def rows_are_alike(scenario: Scenario) -> bool:
    """Whether a file's rows depend on their neighbours: it is nearly static, or it drifts."""
    channel = scenario.hops
    if not isinstance(channel, ReplayChannel) or len(channel) < 3:
        return False
    for hop in (channel.g, channel.h):
        gains = power_gain(hop[: max(3, 2**20 // scenario.n)])
        # A receiver's gain control can make a still channel's level jump, so try its shape too.
        shape = gains / np.maximum(gains.mean(axis=1, keepdims=True), 1e-300)
        still = _change(gains) < 0.01 * gains.mean() ** 2
        slow = (_change(x) < 0.5 * x.var() - 1e-12 * x.mean() ** 2 for x in (gains, shape))
        if still or any(slow):
            return True
    return any(map(_drifts, channel.levels().T))


def _drifts(levels: Array) -> bool:
    """Whether blocks of rows differ in level beyond chance, as under shadowing (an F test)."""
    from scipy.special import fdtrc

    logs = np.log(levels + 1e-3 * levels.mean() + 1e-300)
    for size in {3, math.isqrt(len(logs)), len(logs) // 8} - {0, 1}:
        blocks = logs[: len(logs) // size * size].reshape(-1, size)
        if len(blocks) > 1 and (between := size * blocks.mean(axis=1).var(ddof=1)) > 1e-12:
            ratio = between / max(blocks.var(axis=1, ddof=1).mean(), 1e-24)
            if fdtrc(len(blocks) - 1, blocks.size - len(blocks), ratio) < _FALSE_ALARMS:
                return True
    return False


def _change(rows: Array) -> float:
    """Half the mean square step between rows, which for independent rows is their variance."""
    return float(np.mean(np.diff(rows, axis=0) ** 2) / 2)
