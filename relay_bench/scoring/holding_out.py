"""Keeps a file's last fifth from training and tuning, and says where that makes a poor test."""

import dataclasses
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from relay_gym.common.recording import Recording
from relay_gym.scenario import Scenario

_FAR = 1.4  # a ratio of means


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
