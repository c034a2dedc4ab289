"""What every task shares: the power budgets, the channel, how well it is known, and given gains."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from relay_gym.channels.replay import ReplayChannel
from relay_gym.channels.specs import TwoHops, hashable, resolve_channel
from relay_gym.common import checks
from relay_gym.common.arrays import MAX_SUBCHANNELS, MAX_VALUES, Array, check_size
from relay_gym.model.physics import RELAYINGS, RelayProtocol
from relay_gym.model.topology import TWO_HOPS, Topology

DEFAULT_SUBCHANNELS = 20
Found = TypeVar("Found")


@dataclasses.dataclass(frozen=True, kw_only=True)
class SystemSettings:
    """The keywords that every task has. `Scenario` adds the tasks' own, and documents all."""

    relaying: str = "af"
    n_subchannels: int | None = None
    snr_db: float | tuple[float, float] = 20.0
    tau: float = 1.0
    channel: Any = "rayleigh"
    episode_length: int = 1
    csi_error: float = 0.0
    csi_delay: int = 0

    def __post_init__(self) -> None:
        checks.check_choice("relaying", self.relaying, RELAYINGS)
        self._settle(
            snr_db=_check_snr(self.snr_db),
            tau=checks.check_number("tau", self.tau, 1e-12, 1e12),
            episode_length=checks.check_integer(
                "episode_length", self.episode_length, 1, MAX_VALUES
            ),
            csi_error=checks.check_number("csi_error", self.csi_error, 0, 1),
            csi_delay=checks.check_integer("csi_delay", self.csi_delay, 0, 100_000),
            n_subchannels=self._check_subchannels(),
        )
        if isinstance(self.hops, ReplayChannel):
            # Holding the rows, not their path, lets a scenario travel to another machine.
            self._settle(channel=self.hops)
            checks.check_integer("csi_delay for this file", self.csi_delay, 0, len(self.hops) - 1)
        else:
            self._settle(channel=hashable(self.channel))

    def _settle(self, **checked: Any) -> None:
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def _check_subchannels(self) -> int:
        fixed, given = self.hops.n_subchannels, self.n_subchannels
        wanted = (fixed or DEFAULT_SUBCHANNELS) if given is None else given
        n = checks.check_integer("n_subchannels", wanted, 1, MAX_SUBCHANNELS)
        if fixed not in (None, n):
            raise ValueError(f"n_subchannels is {n}, but the channel has {fixed}; leave it out")
        return n

    @property
    def topology(self) -> Topology:
        return TWO_HOPS

    @cached_property
    def protocol(self) -> RelayProtocol:
        return RELAYINGS[self.relaying].protocol

    @cached_property
    def sorts(self) -> bool:
        return RELAYINGS[self.relaying].sorts

    @cached_property
    def hops(self) -> TwoHops:
        return resolve_channel(self.channel, self.topology)

    @cached_property
    def n(self) -> int:
        assert self.n_subchannels is not None
        return self.n_subchannels

    @cached_property
    def n_links(self) -> int:
        """The subchannels of all relays, by which memory and work grow."""
        return self.n * (self.topology.nodes - 1)

    @cached_property
    def perfect_csi(self) -> bool:
        return not (self.csi_error or self.csi_delay)

    @property
    def trackable(self) -> bool:
        """Whether earlier estimates tell of a link's channel. Sorting hides which it is."""
        lasting = self.episode_length > 1 and not self.hops.memoryless
        return lasting and not self.perfect_csi and not self.sorts

    @cached_property
    def mean_power(self) -> Array:
        return self.hops.mean_power(self.n)

    @cached_property
    def budget_split(self) -> Array:
        """The part of the total power that each channel's transmitter has: `[channels, 1]`."""
        return self.topology.node_powers(self.tau)[self.topology.transmitters, None]

    @cached_property
    def even_budget(self) -> float | None:
        """Each node's budget, if all always have the same."""
        is_even = not np.ptp(self.budget_split) and not isinstance(self.snr_db, tuple)
        return float(self.budgets[0, 0]) if is_even else None

    @cached_property
    def budgets(self) -> Array:
        """Each channel's transmitter's budget, repeated over the subchannels: `[channels, N]`."""
        if isinstance(self.snr_db, tuple):
            raise ValueError(f"snr_db must be one number here, not the range {self.snr_db}")
        return np.repeat(10 ** (self.snr_db / 10) * self.budget_split, self.n, axis=1)


def check_links(what: str, shape: tuple[int, ...], settings: SystemSettings) -> None:
    """That `shape` realizations, whose axes are called `what`, are within the limit on size."""
    relays = settings.topology.relay_axis
    axes = f"{what}{' x n_relays' * len(relays)} x n_subchannels"
    check_size(axes, (*shape, *relays, settings.n))


def _check_snr(snr_db: Any) -> float | tuple[float, float]:
    if not isinstance(snr_db, tuple | list):
        return checks.check_number("snr_db", snr_db, -300, 300)
    ends = [checks.check_number("snr_db", end, -300, 300) for end in snr_db]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise ValueError(f"snr_db must be a number or a (low, high) range, got {snr_db!r}")
    return ends[0], ends[1]


def once_per_scenario(find: Callable[[Any], Found]) -> Callable[[Any], Found]:
    """Remember what `find` gives, which is slow, for equal settings."""
    shared, key = functools.lru_cache(maxsize=32)(find), f"{find.__module__}.{find.__name__}"

    @functools.wraps(find)
    def found(scenario: SystemSettings) -> Found:
        # A user's model may be mutable or unhashable, so only its own scenario remembers.
        if key not in vars(scenario):
            vars(scenario)[key] = (shared if scenario.hops.immutable else find)(scenario)
        return vars(scenario)[key]

    return found


def check_channels(
    settings: SystemSettings, given: Mapping[str, Any]
) -> tuple[dict[str, Array], tuple[int, ...]]:
    """`g`, `h` and perhaps `d`, for one realization or M; and their leading shape, () or (M,)."""
    relays, n = settings.topology.relay_axis, settings.n
    if ("d" in given) != settings.topology.has_direct:
        has = "no direct link, so leave d out" if "d" in given else "a direct link, so give d"
        raise ValueError(f"d is given exactly when direct_db is: this scenario has {has}")
    arrays = {key: checks.check_numeric(key, given[key], "iufc") for key in "ghd" if key in given}
    shape = arrays["g"].shape
    if shape != arrays["h"].shape:
        raise ValueError(f"g and h must have the same shape, got {shape} and {arrays['h'].shape}")
    leading, own = shape[: -1 - len(relays)], shape[-1 - len(relays) :]
    if own != (*relays, n) or len(leading) > 1:
        shapes = "(N,) or (M, N) with"
        if relays:
            shapes = f"(K, N) or (M, K, N) with K = n_relays = {relays[0]} and"
        raise ValueError(f"g and h must have shape {shapes} N = n_subchannels = {n}, got {shape}")
    if "d" in arrays and arrays["d"].shape != (*leading, n):
        raise ValueError(f"d must have shape {(*leading, n)}, got {arrays['d'].shape}")
    return arrays, leading


def join_channels(arrays: Mapping[str, Array], leading_axes: int, first_row: int = 0) -> Array:
    """As `[..., channels, N]`, checked to be finite."""
    parts = [checks.check_coefficients(key, each, first_row) for key, each in arrays.items()]
    parts = [each if each.ndim > leading_axes + 1 else each[..., None, :] for each in parts]
    return np.concatenate(parts, axis=-2)
