"""Fixed sets of scenarios. A released suite never changes: a new one gets a new name."""

import functools
import json
from pathlib import Path
from typing import Any, Literal, NamedTuple

from relay_bench.scoring.labels import scenario_label
from relay_bench.scoring.records import Ceiling
from relay_gym import TDL, Rayleigh, Scenario
from relay_gym.common.streams import Stream
from relay_gym.model.physics import PAPER_RELAYINGS


class Suite(NamedTuple):
    version: int
    stream: Stream
    realizations: int | list[int]  # for every scenario, or for each
    scenarios: tuple[Scenario, ...]

    @property
    def counts(self) -> list[int]:
        steps = self.realizations
        return steps if isinstance(steps, list) else [steps] * len(self.scenarios)


_CSI: tuple[Literal["global", "local"], ...] = ("global", "local")
_TDL_C = TDL("c", delay_spread=300e-9, subcarrier_spacing=120e3)
_SLOW_TDL = TDL("a", delay_spread=30e-9, doppler_hz=30)
_TRACKED = Rayleigh(doppler_hz=20)
_OPEN = (
    *(
        (Scenario(task="battery", relaying=relaying, snr_db=snr_db, channel=channel), episodes * 64)
        for relaying in PAPER_RELAYINGS
        for snr_db, channel, episodes in (
            (10, "rayleigh", 600),
            (20, "rayleigh", 400),
            (20, _SLOW_TDL, 800),
        )
    ),
    (Scenario(channel=_TRACKED, csi_error=0.3, episode_length=32), 400 * 32),
    (Scenario(task="source", relaying="asf", snr_db=10), 10_000),
    (Scenario(task="source", relaying="asf", snr_db=20), 10_000),
    (Scenario(task="source", relaying="af", snr_db=20), 10_000),
)

SUITES = {
    "standard": Suite(
        version=1,
        stream=Stream.STANDARD_SUITE,
        realizations=2000,
        scenarios=(
            *(
                Scenario(relaying=relaying, csi=csi, n_subchannels=20, snr_db=snr_db)
                for relaying in PAPER_RELAYINGS
                for csi in _CSI
                for snr_db in (10, 20, 30)
            ),
            Scenario(n_subchannels=20, snr_db=20, tau=0.5),
            Scenario(n_subchannels=64, snr_db=25, channel=_TDL_C),
            Scenario(n_subchannels=20, snr_db=20, csi_error=0.3),
        ),
    ),
    "open": Suite(
        version=1,
        stream=Stream.OPEN_SUITE,
        realizations=[count for _, count in _OPEN],
        scenarios=tuple(scenario for scenario, _ in _OPEN),
    ),
    "networks": Suite(
        version=1,
        stream=Stream.NETWORKS_SUITE,
        realizations=2000,
        scenarios=tuple(
            Scenario(task="network", relaying=relaying, n_relays=k, snr_db=snr, direct_db=direct)
            for relaying, k, snr, direct in (
                ("af", 4, 20, None),
                ("af", 4, 10, None),
                ("af", 8, 20, -10),
                ("df", 4, 20, None),
                ("df", 2, 10, -10),
                ("df", 8, 30, 0),
            )
        ),
    ),
}


# The ceilings that take long to find. By suite and scenario: the `ceiling` with the sum of its
# `first_piece` for a quick check, or the `team_ceiling`.
FILE = Path(__file__).with_name("suite_ceilings.json")


@functools.cache
def shipped() -> dict[str, dict[str, Any]]:
    return json.loads(FILE.read_text())


def shipped_ceiling(suite: str, scenario: Scenario, key: str = "ceiling") -> Ceiling | None:
    entry = shipped().get(suite, {}).get(scenario_label(scenario.describe()), {})
    return Ceiling(**entry[key]) if key in entry else None
