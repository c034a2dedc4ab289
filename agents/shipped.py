"""The shipped agents: what each was trained on, and which one serves a scenario."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from relay_gym.common.checks import check_choice
from relay_gym.common.streams import Stream, generator
from relay_gym.model.harvest import MODELS as HARVESTS
from relay_gym.model.physics import power_gain
from relay_gym.scenario import Scenario

_SNR = "the SNR per subchannel in dB"
_ONE_STEP = {"n_subchannels": (1, 512), _SNR: (-35, 55), "tau": (0.01, 100)}
_SOURCE = {"n_subchannels": (3, 315), _SNR: (-13, 24), "tau": (0.4, 2.5)}
_NETWORK = {"n_subchannels": (1, 181), _SNR: (-15, 30), "tau": (0.25, 4)}
_TEAM = {
    "n_subchannels": (16, 24),
    _SNR: (4, 10),
    "tau": (1, 1),
    "n_relays": (4, 4),
    "direct_db": {None},
    "mean_gains_db": {0.0},
}
_NEAR_DEFAULTS = {"n_subchannels": (6, 64), _SNR: (-6, 20), "tau": (0.5, 2)}
_DEFAULT_BATTERY = {
    **_NEAR_DEFAULTS,
    "battery": (6, 12),
    "episode_length": (32, 128),
    "harvest": {"bursty"},
}
# By folder of agents/weights: each setting's range, or its set of values. See `recipes`.
COVERAGE: dict[str, dict[str, Any]] = {
    "global": _ONE_STEP,
    "local": _ONE_STEP,
    "tracking": {**_NEAR_DEFAULTS, "csi_error": (0.02, 0.55)},
    "battery": _DEFAULT_BATTERY,
    "battery-slow": _DEFAULT_BATTERY,
    "battery-wide": {
        "n_subchannels": (1, 256),
        _SNR: (-15, 30),
        "tau": (0.25, 4),
        "battery": (1, 1000),
        "episode_length": (8, 512),
        "harvest": set(HARVESTS),
    },
    "source-af": _SOURCE,
    "source-asf": _SOURCE,
    "network-af": _NETWORK,
    "network-df": _NETWORK,
}
_FOR_DECODING = {"global": "global-df", "tracking": "tracking-df"}
_FOR_DECODING |= dict.fromkeys(["battery", "battery-slow", "battery-wide"], "battery-df")
COVERAGE |= {ours: COVERAGE[theirs] for theirs, ours in _FOR_DECODING.items()}
_TEAMS = {"network-af": "team-af", "network-df": "team-df"}
COVERAGE |= dict.fromkeys(_TEAMS.values(), _TEAM)
_BY_PROTOCOL = {"amplify": {}, "decode": _FOR_DECODING}


def shipped_for(scenario: Scenario, decentralized: bool = False) -> tuple[str, list[str]]:
    """The agent's folder, and a sentence if `scenario` lies outside what it was trained on."""
    check_choice("the task of a pretrained agent", scenario.task_model.name, _CHOICES)
    name = _CHOICES[scenario.task_model.name](scenario)
    check_choice("the protocol of a pretrained agent", scenario.protocol.name, _BY_PROTOCOL)
    name = _BY_PROTOCOL[scenario.protocol.name].get(name, name)
    if decentralized and name not in _TEAMS:
        raise ValueError(f"decentralized is for the network ids, and not for {scenario.env_id}")
    name = _TEAMS[name] if decentralized else name
    if found := list(_outside(name, scenario)):
        advice = "It may do poorly here; compare it with a rule, or train an agent."
        return name, [f"this is outside what it was trained on: {'; '.join(found)}. {advice}"]
    return name, []


def _for_shares(scenario: Scenario) -> str:
    """Averaging estimates pays while the channel moves less than they err. The 0.3 is measured."""
    error = scenario.csi_error
    tracks = scenario.trackable and error and step_change(scenario) * (1 - error) < 0.3 * error
    return "tracking" if tracks else "global"


def _for_battery(scenario: Scenario) -> str:
    """The two specialists break even at about 80 Hz of Doppler, a change of 0.12."""
    if any(_outside("battery", scenario)):
        return "battery-wide"
    return "battery" if scenario.hops.memoryless or step_change(scenario) > 0.12 else "battery-slow"


_CHOICES: dict[str, Callable[[Scenario], str]] = {
    "shares": _for_shares,
    "funding": lambda _: "local",
    "battery": _for_battery,
    "source": lambda scenario: f"source-{scenario.relaying}",
    "network": lambda scenario: f"network-{scenario.relaying}",
}


def step_change(scenario: Scenario) -> float:
    """Half the mean square change of a power gain in one step, over its mean's square.

    Under Rayleigh fading that is one minus the gains' correlation: 0 if still, 1 if independent.
    """
    steps = 2 if scenario.hops.immutable else max(2, scenario.episode_length)
    shape = (max(8, 80_000 // (steps * scenario.n)), steps, scenario.n)
    gains = power_gain(scenario.hops.coefficients(generator(Stream.TUNING), shape))
    gains = gains / np.maximum(gains.max(axis=(0, 1, 3), keepdims=True), 1e-300)
    change = np.square(np.diff(gains, axis=1)).mean(axis=(0, 1, 3)) / 2
    return float(np.max(change / np.maximum(np.square(gains.mean(axis=(0, 1))).mean(-1), 1e-300)))


def _outside(name: str, scenario: Scenario) -> Iterator[str]:
    gain_db = 10 * math.log10(max(scenario.mean_power.mean(), 1e-300) / scenario.n)
    for key, trained in COVERAGE[name].items():
        if isinstance(trained, set):
            if (value := getattr(scenario, key)) not in trained:
                yield f"{key} is {value!r}, and was one of {', '.join(sorted(map(str, trained)))}"
            continue
        values = np.add(scenario.snr_db, gain_db) if key == _SNR else getattr(scenario, key)
        for value in np.atleast_1d(values):
            if not trained[0] <= round(value, 1 if key == _SNR else 9) <= trained[1]:
                yield f"{key} is {value:.4g}, and was {trained[0]:g} to {trained[1]:g}"
