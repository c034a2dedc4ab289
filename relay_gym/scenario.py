"""The settings of one allocation problem."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np

from relay_gym.channels.replay import ReplayChannel
from relay_gym.channels.specs import TwoHops, resolve_channel
from relay_gym.common.arrays import MAX_SUBCHANNELS, MAX_VALUES, Array
from relay_gym.common.checks import check_choice, check_integer, check_number, explain_keywords
from relay_gym.envs.registration import env_id
from relay_gym.model.delta import optimal_delta

DEFAULT_SUBCHANNELS = 20
_ONLY_FOR = {"delta": "local", "source": "local", "csi_error": "global", "csi_delay": "global"}


@explain_keywords
@dataclasses.dataclass(frozen=True, kw_only=True)
class Scenario:
    """One of the paper's four cases, with its power budgets and its channel.

    Args:
        relaying: "af" forwards on the same subchannel; "asf" pairs subchannels by rank.
        csi: "global" if the source knows both hops; "local" if it knows only its own.
        n_subchannels: N. By default 20, or what the channel fixes.
        snr_db: The total power `P_S + P_R` over the noise, or a `(low, high)` range that is
            drawn from, uniformly in dB, for each realization.
        tau: `P_R / P_S`.
        channel: A model or its name, a pair of them (one per hop), a path, or the result of
            `load_channels`.
        episode_length: Realizations per episode.
        delta: Local CSI only. The share of its hop's capacity at which the source sends, or
            "optimal" for the paper's delta*. `delta_value` is the number in force.
        source: Local CSI only. The source's split: "equal" or "waterfilling".
        csi_error: Global CSI only. The share of the channel's power that its estimate misses.
        csi_delay: Global CSI only. The estimate's age in steps.
    """

    relaying: str = "af"
    csi: str = "global"
    n_subchannels: int | None = None
    snr_db: float | tuple[float, float] = 20.0
    tau: float = 1.0
    channel: Any = "rayleigh"
    episode_length: int = 1
    delta: float | str = "optimal"
    source: str = "equal"
    csi_error: float = 0.0
    csi_delay: int = 0

    def __post_init__(self) -> None:
        check_choice("relaying", self.relaying, ("af", "asf"))
        check_choice("csi", self.csi, ("global", "local"))
        check_choice("source", self.source, ("equal", "waterfilling"))
        checked: dict[str, Any] = {
            "snr_db": _check_snr(self.snr_db),
            "tau": check_number("tau", self.tau, 1e-12, 1e12),
            "episode_length": check_integer("episode_length", self.episode_length, 1, MAX_VALUES),
            "delta": _check_delta(self.delta),
            "csi_error": check_number("csi_error", self.csi_error, 0, 1),
            "csi_delay": check_integer("csi_delay", self.csi_delay, 0, 100_000),
        }
        for name, csi in _ONLY_FOR.items():
            if csi != self.csi and getattr(self, name) != getattr(Scenario, name):
                raise ValueError(
                    f"{name} applies to {csi} CSI only ({env_id('af', csi)} and "
                    f"{env_id('asf', csi)}), and {self.env_id} has {self.csi} CSI"
                )
        checked["n_subchannels"] = self._check_subchannels()
        if isinstance(self.hops, ReplayChannel):
            # Holding the rows, not their path, lets a scenario travel to another machine.
            checked["channel"] = self.hops
            check_integer("csi_delay for this file", self.csi_delay, 0, len(self.hops) - 1)
        elif isinstance(self.channel, list):
            checked["channel"] = tuple(self.channel)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def _check_subchannels(self) -> int:
        fixed = self.hops.n_subchannels
        wanted = (
            (fixed or DEFAULT_SUBCHANNELS) if self.n_subchannels is None else self.n_subchannels
        )
        n = check_integer("n_subchannels", wanted, 1, MAX_SUBCHANNELS)
        if fixed not in (None, n):
            raise ValueError(f"n_subchannels is {n}, but the channel has {fixed}; leave it out")
        return n

    @cached_property
    def delta_value(self) -> float:
        """The delta in force: the given number, or delta* for this scenario's statistics."""
        return optimal_delta(self) if isinstance(self.delta, str) else self.delta

    # The rest serves the project's own packages.

    @cached_property
    def hops(self) -> TwoHops:
        return resolve_channel(self.channel)

    @cached_property
    def n(self) -> int:
        assert self.n_subchannels is not None
        return self.n_subchannels

    @property
    def env_id(self) -> str:
        return env_id(self.relaying, self.csi)

    @cached_property
    def perfect_csi(self) -> bool:
        return not (self.csi_error or self.csi_delay)

    @cached_property
    def mean_power(self) -> Array:
        return self.hops.mean_power(self.n)

    @cached_property
    def budget_split(self) -> Array:
        return np.array([[1.0], [self.tau]]) / (1 + self.tau)

    @cached_property
    def budgets(self) -> Array:
        """`P_S` and `P_R`, each repeated over the subchannels: `[2, N]`."""
        if isinstance(self.snr_db, tuple):
            raise ValueError(f"snr_db must be one number here, not the range {self.snr_db}")
        return np.repeat(10 ** (self.snr_db / 10) * self.budget_split, self.n, axis=1)

    def describe(self) -> dict[str, Any]:
        """Every setting that applies, as JSON."""
        names = [field.name for field in dataclasses.fields(self)]
        own = {name: getattr(self, name) for name in names if name in keywords_for(self.csi)}
        if isinstance(self.snr_db, tuple):
            own["snr_db"] = list(self.snr_db)
        found = {"delta_value": self.delta_value} if self.csi == "local" else {}
        return {"env": self.env_id, **own, "channel": self.hops.describe(), **found}


def scenario_of(env: Any) -> Scenario:
    """The scenario of any single, vector or wrapped environment; a scenario is its own."""
    if isinstance(env, Scenario):
        return env
    inner = getattr(env, "unwrapped", env)
    if isinstance(getattr(inner, "scenario", None), Scenario):
        return inner.scenario
    if hasattr(inner, "get_attr"):  # vector environments made of single ones
        return inner.get_attr("scenario")[0]
    raise TypeError(f"env must be a relay-gym environment or a Scenario, got {env!r}")


def keywords_for(csi: str) -> list[str]:
    names = (field.name for field in dataclasses.fields(Scenario))
    return [name for name in names if _ONLY_FOR.get(name, csi) == csi]


def _check_snr(snr_db: Any) -> float | tuple[float, float]:
    if not isinstance(snr_db, tuple | list):
        return check_number("snr_db", snr_db, -300, 300)
    ends = [check_number("snr_db", end, -300, 300) for end in snr_db]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise ValueError(f"snr_db must be a number or a (low, high) range, got {snr_db!r}")
    return ends[0], ends[1]


def _check_delta(delta: Any) -> float | str:
    if isinstance(delta, str) and delta == "optimal":
        return delta
    return check_number('delta, unless "optimal",', delta, 0, 1, ends=False)
