"""The shipped agents: what each was trained on, and which one serves a scenario."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from agents.agent import Agent
from relay_gym.common.arrays import Array
from relay_gym.common.checks import check_choice
from relay_gym.common.streams import Stream, generator
from relay_gym.model.harvest import MODELS as HARVESTS
from relay_gym.model.physics import power_gain, water_fill
from relay_gym.model.sampling import draw
from relay_gym.scenario import Scenario
from relay_gym.tasks.fixed_episodes import FixedEpisodes

# Together these fix each hop's own mean SNR, whether power or path loss sets it.
_SNR = "the weaker hop's SNR per subchannel in dB"
_LEAD = "the second hop's SNR over the first's in dB"
_SIGHT = "the line of sight's part of the power"
_ONE_STEP = {"n_subchannels": (1, 512), _SNR: (-55, 52), _LEAD: (-65, 65)}
_SOURCE = {"n_subchannels": (3, 315), _SNR: (-18.5, 21), _LEAD: (-4, 4)}
_NETWORK = {"n_subchannels": (1, 181), _SNR: (-22, 27), _LEAD: (-15, 15)}
_TEAM = {
    "n_subchannels": (8, 64),
    "snr_db": (5, 30),
    _SNR: (-16.1, 18),
    _LEAD: (0, 0),
    "n_relays": (2, 8),
    "direct_db": (-math.inf, 0),
    "mean_gains_db": {0.0},
    _SIGHT: (0, 0.75),  # on flatter channels, relays do better to take turns
}
_NEAR_DEFAULTS = {"n_subchannels": (6, 64), _SNR: (-10.8, 17), _LEAD: (-3, 3)}
_DEFAULT_BATTERY: dict[str, Any] = {**_NEAR_DEFAULTS, "harvest": {"bursty"}}
_DEFAULT_BATTERY |= {"battery": (6, 12), "episode_length": (32, 128)}
# By folder of agents/weights: each setting's range, or its set of values. See `pretraining`.
COVERAGE: dict[str, dict[str, Any]] = {
    "global": _ONE_STEP,
    "local": {**_ONE_STEP, _SNR: (-38, 52), _LEAD: (-20, 20)},
    "local-wide": _ONE_STEP,
    "tracking": {**_NEAR_DEFAULTS, "csi_error": (0.02, 0.55)},
    "battery": _DEFAULT_BATTERY,
    "battery-slow": _DEFAULT_BATTERY,
    "battery-wide": {
        "n_subchannels": (1, 256),
        _SNR: (-22, 27),
        _LEAD: (-6, 6),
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
_ADVICE = "It may do poorly here; compare it with a rule, or train an agent."
_TRIED_LINKS, _BEHIND = 10_000, 0.005
_IDLE_DB = 10  # a relay this far below the best carries next to nothing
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
        return name, [f"this is outside what it was trained on: {'; '.join(found)}. {_ADVICE}"]
    return name, []


def trial_notes(agent: Agent, scenario: Scenario) -> list[str]:
    """Ranges cannot describe every channel or estimate, so it is also tried against a rule."""
    if _CHOICES[scenario.task_model.name] is not _for_allocation:
        return []
    rng = generator(Stream.TUNING)
    steps = min(scenario.episode_length, 32) if agent.remembers else 1
    count = max(2, _TRIED_LINKS // (steps * max(scenario.n, 5)))
    if steps > 1:
        episodes = FixedEpisodes(scenario.task_model, draw(scenario, rng, count, steps))
    else:
        episodes = FixedEpisodes.single_steps(scenario.task_model, rng, count)
    ours = episodes.play_policy(agent.predict, in_order=True)[0].sum_rate.mean()
    rule = episodes.play(lambda links, *_: water_fill(links.seen)).sum_rate.mean()
    if ours >= (1 - _BEHIND) * rule:
        return []
    cause = "" if scenario.perfect_csi else " It was not trained on such estimates."
    return [f"in a trial it earned {1 - ours / rule:.1%} less than waterfilling.{cause} {_ADVICE}"]


def _for_allocation(scenario: Scenario) -> str:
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
    "allocation": _for_allocation,
    "selection": lambda scenario: "local-wide" if any(_outside("local", scenario)) else "local",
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
    first, second = _hop_gains_db(scenario)
    in_db = {_SNR: np.add.outer(scenario.snr_db, np.minimum(first, second)), _LEAD: second - first}
    sight = getattr(scenario.hops, "line_of_sight", None)  # a file has none
    derived = in_db | {_SIGHT: sight and [sight(0), sight(1)]}
    for key, trained in COVERAGE[name].items():
        if isinstance(trained, set):
            if (value := getattr(scenario, key)) not in trained:
                yield f"{key} is {value!r}, and was one of {', '.join(sorted(map(str, trained)))}"
            continue
        values = derived[key] if key in derived else getattr(scenario, key)
        cause = f" (tau is {scenario.tau:g})" if key == _LEAD and scenario.tau != 1 else ""
        for value in () if values is None else sorted({np.min(values), np.max(values)}):
            if not trained[0] <= round(value, 1 if key in in_db else 9) <= trained[1]:
                yield f"{key} is {value:.4g}{cause}, and was {trained[0]:g} to {trained[1]:g}"


def _hop_gains_db(scenario: Scenario) -> Array:
    """Each hop's mean SNR per subchannel, less `snr_db`: `[2, relays]`, without idle relays."""
    relays = scenario.topology.nodes - 1
    gains = (scenario.mean_power * scenario.budget_split).mean(axis=1) / scenario.n
    # A relay spreads its budget over only its part of the subchannels.
    hops = gains[: 2 * relays].reshape(2, relays) * [[1], [relays]]
    gains_db = 10 * np.log10(np.maximum(hops, 1e-300))
    weaker = gains_db.min(axis=0)
    return gains_db[:, weaker >= weaker.max() - _IDLE_DB]
