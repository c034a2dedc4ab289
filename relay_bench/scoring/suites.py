"""Fixed sets of scenarios. A released suite never changes: a new one gets a new name."""

from typing import Literal, NamedTuple

from relay_gym import TDL, Scenario
from relay_gym.common.streams import Stream
from relay_gym.model.radio import RELAYINGS


class Suite(NamedTuple):
    version: int
    stream: Stream
    realizations: int
    scenarios: tuple[Scenario, ...]


_CSI: tuple[Literal["global", "local"], ...] = ("global", "local")
_TDL_C = TDL("c", delay_spread=300e-9, subcarrier_spacing=120e3)

SUITES = {
    "standard": Suite(
        version=1,
        stream=Stream.STANDARD_SUITE,
        realizations=2000,
        scenarios=(
            *(
                Scenario(relaying=relaying, csi=csi, n_subchannels=20, snr_db=snr_db)
                for relaying in RELAYINGS
                for csi in _CSI
                for snr_db in (10, 20, 30)
            ),
            Scenario(n_subchannels=20, snr_db=20, tau=0.5),
            Scenario(n_subchannels=64, snr_db=25, channel=_TDL_C),
            Scenario(n_subchannels=20, snr_db=20, csi_error=0.3),
        ),
    )
}
