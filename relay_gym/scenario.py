"""The settings of one allocation problem."""

import dataclasses
import functools
import numbers
from typing import TYPE_CHECKING, Any, Literal

from relay_gym.common.checks import check_keywords
from relay_gym.common.recording import Recording
from relay_gym.common.settings import DefaultInt, DefaultStr
from relay_gym.model.settings import SystemSettings
from relay_gym.model.topology import Topology
from relay_gym.tasks.base import Task
from relay_gym.tasks.battery import BatterySettings
from relay_gym.tasks.selection import SelectionSettings, Split
from relay_gym.tasks.table import TASKS, ids_of, task_chosen

# A task may have its own default for these, which must be told from the same value given.
_ONE_STEP, _GLOBAL = DefaultInt(1), DefaultStr("global")


@dataclasses.dataclass(frozen=True, init=False)
class Scenario(BatterySettings, SelectionSettings):
    """A task, with its power budgets and its channel.

    Args:
        task: "paper" for the paper's four cases, which `relaying` and `csi` choose among;
            "battery"; "source"; or "network". Those imply their `csi`. Or the name of a task that
            was added with `register_task`.
        relaying: "af" (amplify-and-forward) or "df" (decode-and-forward), on the same subchannel;
            "asf" and "dsf" pair the subchannels of both hops by rank.
        csi: Channel state information: "global" if the source knows both hops, and "local" if it
            knows only its own.
        n_subchannels: N. By default 20, or what the channel fixes.
        snr_db: The total power `P_S + P_R` over the noise in dB, or a `(low, high)` range that
            is drawn from, uniformly in dB, for each realization.
        tau: The relay's power over the source's, `P_R / P_S`.
        channel: A model or its name, a pair of them (one per hop), a path, or the result of
            `load_channels`.
        episode_length: Realizations per episode. By default 1, and 64 with batteries.
        delta: Local CSI only. The share of its hop's capacity at which the source sends, or
            "optimal" for the paper's delta*. `delta_value` is the number in force.
        source: Local CSI only. The source's split: "equal" or "waterfilling".
        csi_error: Global CSI only. The share of the channel's power that its estimate misses.
        csi_delay: Global CSI only. The estimate's age in steps.
        battery: Battery only. Each node's capacity, in steps at its mean budget.
        initial_charge: Battery only. The share of the capacity that an episode starts with.
        harvest: Battery only. "bursty", "exponential", "constant", "none", or a trace: an array
            or a file with one column or two, or the result of `load_harvest`.
        **own: The keywords of an added task, or a network's. `n_relays` is K, from 1 to 32 and by
            default 4; each relay has the budget `P_R / K`. `direct_db` is the direct link's mean
            power gain in dB; by default there is none. `mean_gains_db` is each relay's mean power
            gain on its two hops in dB, `(K, 2)` or one number; by default 0.
    """

    task: str = "paper"
    csi: Literal["global", "local"] = "global"
    # The task's keywords that are no fields, so that they too are compared, hashed and replaced.
    task_keywords: tuple[tuple[str, Any], ...] = ()
    if TYPE_CHECKING:  # so that a user's type checker knows those of the project's own tasks
        n_relays: int = 4
        direct_db: float | None = None
        mean_gains_db: Any = 0.0

    def __init__(
        self,
        *,
        task: str = "paper",
        relaying: str = SystemSettings.relaying,
        csi: str = _GLOBAL,
        n_subchannels: int | None = None,
        snr_db: float | tuple[float, float] = SystemSettings.snr_db,
        tau: float = SystemSettings.tau,
        channel: Any = SystemSettings.channel,
        episode_length: int = _ONE_STEP,
        delta: float | Literal["optimal"] = SelectionSettings.delta,
        source: Split = SelectionSettings.source,
        csi_error: float = SystemSettings.csi_error,
        csi_delay: int = SystemSettings.csi_delay,
        battery: float = BatterySettings.battery,
        initial_charge: float = BatterySettings.initial_charge,
        harvest: Any = BatterySettings.harvest,
        **own: Any,
    ) -> None:
        kind = task_chosen(task, csi)
        own = {**kind.defaults, **dict(own.pop("task_keywords", ())), **own}
        check_keywords("Scenario", own, all_keywords())
        usual: Any = {"csi": "global", "episode_length": 1, "n_subchannels": None}
        usual = {key: own.pop(key, value) for key, value in usual.items()}
        csi = usual["csi"] if csi is _GLOBAL else csi
        n = usual["n_subchannels"] if n_subchannels is None else n_subchannels
        steps = usual["episode_length"] if episode_length is _ONE_STEP else episode_length
        self._settle(task=task, relaying=relaying, csi=csi, n_subchannels=n, episode_length=steps)
        self._settle(snr_db=snr_db, tau=tau, channel=channel)
        self._settle(delta=delta, source=source, csi_error=csi_error, csi_delay=csi_delay)
        self._settle(battery=battery, initial_charge=initial_charge, harvest=harvest)
        self._check(kind, dict(sorted(own.items())))

    def _check(self, kind: type[Task], added: dict[str, Any]) -> None:
        if (implied := kind.defaults.get("csi", self.csi)) != self.csi:
            raise ValueError(f"{kind.title} implies csi={implied!r}; leave csi out")
        for name, owner in _foreign_keywords(kind).items():
            # A field cannot tell that it was given. Another keyword can, and only None is neutral.
            default = getattr(Scenario, name, None)
            value = added.pop(name, getattr(self, name, default))
            if not isinstance(value, str | numbers.Real | None) or value != default:
                raise ValueError(
                    f"{name} applies to {owner.title} only ({', '.join(ids_of(owner))}), "
                    f"and not to {kind.ids.format(str(self.relaying).upper())}"
                )
        added = kind.check_keywords(added)
        self._settle(task_keywords=tuple(added.items()), **added)
        super().__post_init__()
        if self.env_id not in ids_of(kind):
            raise ValueError(
                f"relaying={self.relaying!r} does not apply to {kind.title}, whose ids are "
                + " and ".join(ids_of(kind))
            )

    # The rest serves the project's own packages.

    @functools.cached_property
    def task_model(self) -> Task:
        return task_chosen(self.task, self.csi)(self)

    @functools.cached_property
    def topology(self) -> Topology:
        return task_chosen(self.task, self.csi).topology(self)

    @property
    def env_id(self) -> str:
        return self.task_model.ids.format(self.relaying.upper())

    def spaces(self) -> tuple[str, str]:
        """Equal for scenarios that have equal spaces."""
        return self.task_model.name, self.sizes()

    def sizes(self) -> str:
        return f"N = {self.n}" + "".join(f", n_relays = {k}" for k in self.topology.relay_axis)

    def recordings(self) -> dict[str, Recording]:
        """The keywords that hold rows of a file."""
        return {key: x for key, x in self.keywords().items() if isinstance(x, Recording)}

    def describe(self) -> dict[str, Any]:
        """Every setting that applies, as JSON."""
        own = self.keywords() | {key: each.describe() for key, each in self.recordings().items()}
        own |= {key: _as_lists(each) for key, each in own.items() if key != "channel"}
        if self.task == Scenario.task:  # sweep cells are named by a hash of this description
            del own["task"]
        found = {f"{key}_value": value for key, value in self.task_model.derived().items()}
        return {"env": self.env_id, **own, "channel": self.hops.describe(), **found}

    def keywords(self) -> dict[str, Any]:
        """Those that apply to the task."""
        return {name: getattr(self, name) for name in keywords_for(type(self.task_model))}


def _as_lists(value: Any) -> Any:
    return list(map(_as_lists, value)) if isinstance(value, tuple) else value


def all_keywords() -> list[str]:
    *fields, _ = (field.name for field in dataclasses.fields(Scenario))
    own = (key for kind in TASKS.values() for key in kind.keywords)
    return list(dict.fromkeys([*fields, *own]))


def keywords_for(kind: type[Task]) -> list[str]:
    foreign = _foreign_keywords(kind)
    return [name for name in all_keywords() if name not in foreign]


def _foreign_keywords(kind: type[Task]) -> dict[str, type[Task]]:
    owners = {name: owner for owner in TASKS.values() for name in owner.keywords}
    return {name: owner for name, owner in owners.items() if name not in kind.keywords}
