"""Frequency-selective fading from a tapped delay line of 3GPP TR 38.901, Section 7.7.2.

The profiles' figures are as listed in NVIDIA's Sionna (Apache-2.0). Powers are not normalised.
"""

import dataclasses
import functools
import math

import numpy as np

from relay_gym.channels.base import Shape
from relay_gym.channels.fading import Fading, line_of_sight, scattered
from relay_gym.common.arrays import Array, check_size
from relay_gym.common.checks import check_choice, explain_keywords


@explain_keywords
@dataclasses.dataclass(frozen=True)
class TDL(Fading):
    """A tapped delay line of 3GPP TR 38.901, on N adjacent subcarriers, with unit mean power.

    Args:
        profile: "a" to "e", for TDL-A to TDL-E. D and E have a line of sight.
        delay_spread: The root-mean-square delay spread, in seconds.
        subcarrier_spacing: In hertz.
        variance: The mean power gain: one number, or one for each subchannel, which fixes N.
        path_loss_db: A loss on top of the variance, in dB.
        doppler_hz: The largest Doppler shift, in hertz. 0 holds the channel still through an
            episode, and None makes steps independent.
        step_seconds: The time between steps, in seconds.
    """

    profile: str = "a"
    _: dataclasses.KW_ONLY
    delay_spread: float = 300e-9
    subcarrier_spacing: float = 30e3

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "profile", str(self.profile).lower())
        check_choice("profile", self.profile, TAPS)
        self._check("delay_spread", 0, 1e-2)
        self._check("subcarrier_spacing", 1, 1e10)

    @property
    def _line_of_sight(self) -> float:
        return _response(self.profile, 0.0, 1)[0] ** 2

    def _unit_sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        episodes, steps, n = shape
        direct, response = _response(self.profile, self.delay_spread * self.subcarrier_spacing, n)
        tap_shape = (episodes, steps, len(response))
        check_size("The delay line (episodes x steps x taps)", tap_shape)
        taps = scattered(rng, tap_shape, self._cycles_per_step)
        spectrum = (taps.reshape(-1, len(response)) @ response).reshape(shape)
        return spectrum + direct * line_of_sight(rng, shape, self._cycles_per_step)


@functools.lru_cache(maxsize=16)
def _response(profile: str, spread_times_spacing: float, n: int) -> tuple[float, Array]:
    """The direct path's amplitude, and each tap's contribution to each subcarrier."""
    delays, power_db = np.array(TAPS[profile]).T
    powers, direct = 10 ** (power_db / 10), 10 ** (LINE_OF_SIGHT_DB.get(profile, -math.inf) / 10)
    total = powers.sum() + direct
    phases = np.exp(-2j * math.pi * spread_times_spacing * np.outer(delays, np.arange(n)))
    return math.sqrt(direct / total), np.sqrt(powers / total)[:, None] * phases


# The direct path's power in dB, at zero delay.
LINE_OF_SIGHT_DB = {"d": -0.2, "e": -0.03}

# Each Rayleigh tap: its delay in units of the delay spread, and its power in dB.
# fmt: off
TAPS = {
    "a": (
        (0.0, -13.4), (0.3819, 0.0), (0.4025, -2.2), (0.5868, -4.0), (0.461, -6.0),
        (0.5375, -8.2), (0.6708, -9.9), (0.575, -10.5), (0.7618, -7.5), (1.5375, -15.9),
        (1.8978, -6.6), (2.2242, -16.7), (2.1718, -12.4), (2.4942, -15.2), (2.5119, -10.8),
        (3.0582, -11.3), (4.081, -12.7), (4.4579, -16.2), (4.5695, -18.3), (4.7966, -18.9),
        (5.0066, -16.6), (5.3043, -19.9), (9.6586, -29.7),
    ),
    "b": (
        (0.0, 0.0), (0.1072, -2.2), (0.2155, -4.0), (0.2095, -3.2), (0.287, -9.8),
        (0.2986, -1.2), (0.3752, -3.4), (0.5055, -5.2), (0.3681, -7.6), (0.3697, -3.0),
        (0.57, -8.9), (0.5283, -9.0), (1.1021, -4.8), (1.2756, -5.7), (1.5474, -7.5),
        (1.7842, -1.9), (2.0169, -7.6), (2.8294, -12.2), (3.0219, -9.8), (3.6187, -11.4),
        (4.1067, -14.9), (4.279, -9.2), (4.7834, -11.3),
    ),
    "c": (
        (0.0, -4.4), (0.2099, -1.2), (0.2219, -3.5), (0.2329, -5.2), (0.2176, -2.5),
        (0.6366, 0.0), (0.6448, -2.2), (0.656, -3.9), (0.6584, -7.4), (0.7935, -7.1),
        (0.8213, -10.7), (0.9336, -11.1), (1.2285, -5.1), (1.3083, -6.8), (2.1704, -8.7),
        (2.7105, -13.2), (4.2589, -13.9), (4.6003, -13.9), (5.4902, -15.8), (5.6077, -17.1),
        (6.3065, -16.0), (6.6374, -15.7), (7.0427, -21.6), (8.6523, -22.8),
    ),
    "d": (
        (0.0, -13.5), (0.035, -18.8), (0.612, -21.0), (1.363, -22.8), (1.405, -17.9),
        (1.804, -20.1), (2.596, -21.9), (1.775, -22.9), (4.042, -27.8), (7.937, -23.6),
        (9.424, -24.8), (9.708, -30.0), (12.525, -27.7),
    ),
    "e": (
        (0.0, -22.03), (0.5133, -15.8), (0.544, -18.1), (0.563, -19.8), (0.544, -22.9),
        (0.7112, -22.4), (1.9092, -18.6), (1.9293, -20.8), (1.9589, -22.6), (2.6426, -22.3),
        (3.7136, -25.6), (5.4524, -20.2), (12.0034, -29.8), (20.6519, -29.2),
    ),
}
# fmt: on
