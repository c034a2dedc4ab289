"""Frequency-selective fading from a 3GPP tapped delay line."""

import dataclasses
import functools
import math

import numpy as np

from relay_gym.channels.base import Shape
from relay_gym.channels.doppler import line_of_sight, scattered
from relay_gym.channels.fading import Fading
from relay_gym.channels.tdl_profiles import LINE_OF_SIGHT_DB, TAPS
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
