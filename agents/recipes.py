"""How each shipped agent is trained: its network, its budget, and its mix of scenarios."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from agents.networks.actor import DeepSetsActor
from agents.networks.allocation import TrackingActor
from agents.networks.battery import PacedBatteryActor, RememberingBatteryActor
from agents.networks.team import TeamActor
from relay_gym import TDL, Rayleigh, Rician, Scenario
from relay_gym.model.harvest import MODELS as HARVESTS

Pair = tuple[str, str]  # a protocol's relayings
_AF, _DF = ("af", "asf"), ("df", "dsf")


class Recipe(NamedTuple):
    scenario: Callable[[np.random.Generator], Scenario]
    updates: int
    network: type[DeepSetsActor] | None = None  # if it is not the task's usual one
    width: int = 32
    depth: int = 3
    learning_rate: float = 5e-3
    scenarios_per_update: int = 4
    links_per_scenario: int = 1_500
    reuse: int = 4  # how often a scenario is trained on; more where it is slow to make


def _paper_case(pair: Pair, csi: Any, rng: np.random.Generator, uneven: float = 0.25) -> Scenario:
    n = round(2 ** rng.uniform(0.5, 9))
    wide = rng.random() < 0.25
    per_subchannel_db = rng.uniform(-35, 55) if wide else rng.uniform(-14, 23)
    keywords = {"global": {}, "local": _source_rule(rng)}[csi]
    tau = 10 ** rng.uniform(-2, 2) if wide else 2 ** rng.uniform(-1.5, 1.5)
    if rng.random() < uneven:  # a relay near one end: the weaker hop stays, and the other rises
        lead_db = rng.triangular(3, 10, 70)
        tau = 10 ** (rng.choice([-lead_db, lead_db]) / 10)
        per_subchannel_db += 10 * math.log10((1 + max(tau, 1 / tau)) / 2)
    relaying, channel = pair[rng.random() > 0.6], _random_channel(n, rng)
    keywords |= _sized(n, per_subchannel_db)
    return Scenario(relaying=relaying, csi=csi, tau=tau, channel=channel, **keywords)


def _global_csi(pair: Pair, rng: np.random.Generator) -> Scenario:
    """Many links at a low SNR are the hardest to choose among, so they come often."""
    if rng.random() > 0.2:
        return _paper_case(pair, "global", rng)
    n = round(2 ** rng.uniform(4, 9))
    size = _sized(n, rng.uniform(-16, -3))
    return Scenario(relaying=pair[0], tau=2 ** rng.uniform(-1.5, 1.5), **size)


def _source_rule(rng: np.random.Generator) -> dict[str, Any]:
    source = "waterfilling" if rng.random() < 0.2 else "equal"
    return {"source": source, "delta": rng.uniform(0.1, 0.9) if rng.random() < 0.3 else "optimal"}


def _source(relaying: str, rng: np.random.Generator) -> Scenario:
    # A few links at a low SNR are the hardest to beat the paper's rule on, so they come often.
    lumpy = rng.random() < 0.35
    n = round(2 ** rng.uniform(1.5, 5.3 if lumpy else 8.3))
    # With few links, the first hop cannot show what kind of channel the second is.
    unusual = not lumpy and n > 32 and rng.random() < 0.1
    size, tau = _sized(n, rng.uniform(-13, 2 if lumpy else 24)), 2 ** rng.uniform(-1.3, 1.3)
    channel = _random_channel(n, rng) if unusual else Rayleigh()
    return Scenario(task="source", relaying=relaying, tau=tau, channel=channel, **size)


def _tracking(relaying: str, rng: np.random.Generator) -> Scenario:
    n, doppler_hz = round(2 ** rng.uniform(2.5, 6)), 20 * 2 ** rng.normal(0, 0.8)
    correlated = TDL("abc"[rng.integers(3)], subcarrier_spacing=6e6 / n, doppler_hz=doppler_hz)
    return Scenario(
        relaying=relaying,
        **_sized(n, rng.uniform(-6, 20)),
        tau=2 ** rng.uniform(-1, 1),
        channel=correlated if rng.random() < 0.2 else Rayleigh(doppler_hz=doppler_hz),
        episode_length=32,
        csi_error=rng.uniform(0.02, 0.55),
    )


def _battery(channel: Callable[[np.random.Generator], Any], rng: np.random.Generator) -> Scenario:
    n, usual = round(2 ** rng.normal(4.3, 0.5)), rng.random() < 0.85
    return Scenario(
        task="battery",
        relaying="af" if rng.random() < 0.55 else "asf",
        **_sized(n, rng.uniform(-6, 10 if rng.random() < 0.8 else 20)),
        tau=1 if usual else 2 ** rng.uniform(-1, 1),
        channel=channel(rng),
        battery=8 if usual else 2 ** rng.uniform(2, 4.6),
        harvest="bursty" if usual else str(rng.choice(["bursty", "exponential", "constant"])),
    )


def _any_battery(pair: Pair, rng: np.random.Generator) -> Scenario:
    wide = rng.random() < 0.25
    n = round(2 ** (rng.uniform(0, 8) if wide else rng.normal(4.3, 0.5)))
    return Scenario(
        task="battery",
        relaying=pair[rng.random() > 0.55],
        **_sized(n, rng.uniform(-15, 30) if wide else rng.uniform(-6, 18)),
        tau=2 ** rng.uniform(-2, 2) if wide else 1,
        channel=_independent_steps(rng) if rng.random() < 0.75 else _slow_steps(rng),
        # Long episodes are slow to train on, and small batteries hard, which sets the exponents.
        episode_length=round(8 * 64 ** rng.random() ** 2.5),
        battery=1 if rng.random() < 0.1 else 1000 ** rng.random() ** 1.5,
        initial_charge=0.5 if rng.random() < 0.7 else rng.random(),
        harvest=str(rng.choice(list(HARVESTS))),
    )


def _network(relaying: str, rng: np.random.Generator) -> Scenario:
    wide = rng.random() < 0.4
    relays = round(2 ** (rng.uniform(0, 5) if wide else rng.uniform(0.8, 3.3)))
    n = round(2 ** (rng.uniform(0.5, 7.5) if wide else rng.normal(4.3, 0.4)))
    uneven = rng.random() < 0.3
    direct_db = None if rng.random() < 0.4 else rng.uniform(-20, 15 if wide else 3)
    mean_gains_db = rng.normal(0, 6, (relays, 2)) if uneven else 0.0
    own = _sized(n, rng.uniform(-15, 30) if wide else rng.uniform(-6, 18))
    own |= {"n_relays": relays, "direct_db": direct_db, "mean_gains_db": mean_gains_db}
    tau = 2 ** rng.uniform(-2, 2) if wide else 1
    channel = _random_channel(n, rng) if rng.random() < 0.6 else Rayleigh()
    return Scenario(task="network", relaying=relaying, tau=tau, channel=channel, **own)


def _team(relaying: str, rng: np.random.Generator) -> Scenario:
    n, relays = round(2 ** rng.uniform(2.8, 6.1)), round(2 ** rng.uniform(0.7, 3.2))
    direct_db = None if rng.random() < 0.45 else rng.uniform(-15, 3)
    own: Any = {"n_relays": relays, "direct_db": direct_db, "snr_db": rng.uniform(3, 31)}
    return Scenario(task="network", relaying=relaying, n_subchannels=n, **own)


def _independent_steps(rng: np.random.Generator) -> Any:
    return Rayleigh() if rng.random() < 0.85 else [Rician(), TDL("c")][rng.integers(2)]


def _slow_steps(rng: np.random.Generator) -> Any:
    doppler_hz = 30 * 2 ** rng.normal(0, 0.6)
    if rng.random() < 0.2:
        return Rayleigh(doppler_hz=doppler_hz)
    return TDL("a", delay_spread=30e-9 * 2 ** rng.uniform(-1, 4), doppler_hz=doppler_hz)


def _sized(n: int, per_subchannel_db: float) -> dict[str, Any]:
    return {"n_subchannels": n, "snr_db": per_subchannel_db + 10 * math.log10(n)}


def _random_channel(n: int, rng: np.random.Generator) -> Any:
    kind = rng.random()
    if kind < 0.6:
        return Rayleigh()
    if kind < 0.75:
        return Rician(k_factor=10 ** rng.uniform(0, 4))
    if kind < 0.87:
        spacing = 10 ** rng.uniform(5.5, 7.5) / n
        return TDL("abcde"[rng.integers(5)], subcarrier_spacing=spacing)
    # Gains spread over tens of dB, with some subchannels dead.
    variances = 10 ** rng.uniform(-rng.uniform(1, 8), 1, (2, n)) * (rng.random((2, n)) > 0.1)
    return tuple(Rayleigh(variance=each) for each in variances)


_EPISODES = partial(Recipe, scenarios_per_update=2, links_per_scenario=15_000, learning_rate=1e-2)
_WIDE = partial(Recipe, scenarios_per_update=3, links_per_scenario=8_000, learning_rate=7e-3)
_TEAM = partial(Recipe, scenarios_per_update=3, links_per_scenario=4_000, learning_rate=1e-2)
_TRACKING = partial(Recipe, network=TrackingActor, reuse=32)  # a use is one step
_LOCAL = partial(Recipe, width=48, depth=4, reuse=60)  # a scenario must find its delta*

RECIPES = {
    "global": Recipe(partial(_global_csi, _AF), 30_000, width=48, depth=4),
    # The shipped one was trained on from its predecessor, with --start and --updates 10000.
    "global-df": Recipe(partial(_global_csi, _DF), 14_000, width=48, learning_rate=7e-3),
    "local": _LOCAL(partial(_paper_case, _AF, "local", uneven=0), 12_000),
    "local-wide": _LOCAL(partial(_paper_case, _AF, "local"), 20_000),
    "tracking": _TRACKING(partial(_tracking, "af"), 5_000),
    "tracking-df": _TRACKING(partial(_tracking, "df"), 3_000),
    "battery": _EPISODES(partial(_battery, _independent_steps), 5_000, RememberingBatteryActor),
    "battery-slow": _EPISODES(partial(_battery, _slow_steps), 3_000, RememberingBatteryActor),
    "battery-wide": _WIDE(partial(_any_battery, _AF), 2_000, PacedBatteryActor),
    "battery-df": _WIDE(partial(_any_battery, _DF), 2_000, PacedBatteryActor),
    "source-af": Recipe(partial(_source, "af"), 16_000),
    "source-asf": Recipe(partial(_source, "asf"), 14_000),
    "network-af": Recipe(partial(_network, "af"), 6_000, learning_rate=7e-3),
    "network-df": Recipe(partial(_network, "df"), 6_000, learning_rate=7e-3),
    "team-af": _TEAM(partial(_team, "af"), 6_000, TeamActor),
    "team-df": _TEAM(partial(_team, "df"), 6_000, TeamActor),
}
