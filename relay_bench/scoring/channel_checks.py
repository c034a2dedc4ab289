"""What a table must know of a user's channel: whether it repeats, drifts, or is out of scale."""

import math

import numpy as np

from relay_gym.channels.hops import ModelHops
from relay_gym.channels.replay import ReplayChannel
from relay_gym.common.arrays import Array
from relay_gym.model.physics import power_gain
from relay_gym.scenario import Scenario

_FALSE_ALARMS = 1e-4  # of each test, on independent rows
_NEXT_TO_NOTHING, _FAINT = 0.05, 0.01  # a sum rate, and a power gain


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
