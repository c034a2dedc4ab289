"""A scenario as plain values: the flags of every command, and the keys of a sweep file."""

import dataclasses
import itertools
import typing
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from relay_bench.user_code import import_reference, is_reference
from relay_gym import ChannelModel, Scenario, load_channels, load_harvest
from relay_gym.channels.specs import MODELS, is_file, parse_settings
from relay_gym.common.settings import setting
from relay_gym.files.loading import VALUES
from relay_gym.model.harvest import MODELS as HARVESTS
from relay_gym.model.harvest import is_trace_file
from relay_gym.scenario import all_keywords
from relay_gym.tasks.selection import SOURCES
from relay_gym.tasks.table import all_ids, id_keywords

# These take several values where a command scores a grid.
GRID_KEYS = {"env", "n_subchannels", "snr_db", "tau", "channel", "csi_error", "csi_delay"}
GRID_KEYS |= {"n_relays", "direct_db"}
_PATHS = {"channel": is_file, "channel_h": is_file, "harvest": is_trace_file}


@dataclasses.dataclass(frozen=True)
class FileOptions:
    values: str | None = setting(None, "what a file's real values are", choices=VALUES)
    g_name: str | None = setting(None, "the variable, columns or path of g", metavar="NAME")
    h_name: str | None = setting(None, "the same for h", metavar="NAME")
    transpose: bool = setting(False, "the file has one row per subchannel")
    subcarriers: str | None = setting(None, "to keep, from 0, as in 6:32,33:59", metavar="LIST")
    normalize: bool = setting(True, "scale each hop to unit mean power")
    decimal: str | None = setting(None, "a text file's decimal mark, if ambiguous", metavar="MARK")
    header: bool | None = setting(None, "a text matrix's first row of numbers is a header")
    index_column: bool | None = setting(None, "a text matrix has an index column, if ambiguous")
    taps: int | None = setting(None, "turn impulse responses into N subchannels", metavar="N")


@dataclasses.dataclass(frozen=True)
class ModelOptions:
    env: str = setting(
        "RelayAF-v0",
        f"one of {', '.join(all_ids())}. AF amplifies, DF decodes, and S sorts the subchannels. "
        "Your own task's is module:ID",
        metavar="ID",
    )
    n_subchannels: int | None = setting(None, "N (default: 20, or the file's)", metavar="N")
    snr_db: float | str = setting(Scenario.snr_db, "total SNR in dB, or LOW:HIGH", metavar="DB")
    tau: float = setting(Scenario.tau, "the relay's power over the source's")
    channel: str = setting(
        Scenario.channel,
        f"a file, module:Class, or one of {', '.join(MODELS)}, with settings as in "
        "tdl-c:delay_spread=100e-9,doppler_hz=30",
    )
    channel_h: str | None = setting(None, "the second hop's own model or file", metavar="CHANNEL")
    episode_length: int | None = setting(
        None, "steps in an episode (default: 1, and 64 with batteries)", metavar="STEPS"
    )
    delta: float | str = setting(
        Scenario.delta, "local CSI (channel state information): the source's back-off, or optimal"
    )
    source: str = setting(Scenario.source, "local CSI: the source's split", choices=SOURCES)
    csi_error: float = setting(
        Scenario.csi_error, "global CSI: the estimate's error, 0 to 1", metavar="E"
    )
    csi_delay: int = setting(Scenario.csi_delay, "global CSI: the estimate's age", metavar="STEPS")
    battery: float = setting(Scenario.battery, "battery: each node's capacity", metavar="UNITS")
    initial_charge: float = setting(
        Scenario.initial_charge, "battery: the share of it at the start", metavar="SHARE"
    )
    harvest: str = setting(Scenario.harvest, f"battery: a file, or one of {', '.join(HARVESTS)}")
    harvest_column: str | tuple | None = setting(
        None, "a harvest file's column, or the source's and the relay's", metavar="NAME"
    )
    harvest_clip_negative: bool = setting(False, "take a harvest file's negative values as 0")
    n_relays: int | None = setting(None, "network: the relays, 1 to 32 (default: 4)", metavar="K")
    direct_db: float | str | None = setting(
        None, "network: the direct link's mean gain, or none (the default)", metavar="DB"
    )
    mean_gains_db: float | tuple | None = setting(
        None, "network: one mean gain, or each relay's on its two hops in turn", metavar="DB"
    )


@dataclasses.dataclass(frozen=True)
class ScenarioOptions(FileOptions, ModelOptions):
    def __post_init__(self) -> None:
        for key in ("harvest_column", "mean_gains_db"):
            if isinstance(given := getattr(self, key), list):  # as flags and JSON give it
                object.__setattr__(self, key, given[0] if len(given) == 1 else _as_tuple(given))

    def build(self) -> Scenario:
        module, _, name = self.env.rpartition(":")
        if module:  # which registers a task of the user's own
            import_reference(f"{module}:__name__")
        case = id_keywords(name)
        known = all_keywords()
        keywords = {key: getattr(self, key) for key in _keys(ModelOptions) if key in known}
        keywords |= {"snr_db": _snr(self.snr_db), "channel": self._channel()}
        keywords |= {"harvest": self._harvest(), "mean_gains_db": _in_pairs(self.mean_gains_db)}
        if str(self.direct_db).lower() == "none":
            keywords["direct_db"] = None
        return Scenario(**case, **{key: x for key, x in keywords.items() if x is not None})

    def anchored(self, folder: Path) -> "ScenarioOptions":
        """With relative paths taken from `folder`, so that they hold from anywhere."""
        paths: dict[str, Any] = {
            key: str((folder / Path(value).expanduser()).resolve())
            for key, names_file in _PATHS.items()
            if (value := getattr(self, key)) and names_file(value)
        }
        for key in ("env", "channel", "channel_h"):
            stem, is_code, rest = (getattr(self, key) or "").partition(".py:")
            # A model's file in the working folder comes first, since stored runs name it so.
            if is_code and (key == "env" or not Path(f"{stem}.py").is_file()):
                paths[key] = f"{(folder / Path(stem).expanduser()).absolute()}.py:{rest}"
        return dataclasses.replace(self, **paths)

    def _harvest(self) -> Any:
        if is_trace_file(self.harvest):
            options: Any = (self.harvest_column, self.harvest_clip_negative, self.decimal)
            return load_harvest(self.harvest, *options)
        for key in ("harvest_column", "harvest_clip_negative"):
            if getattr(self, key) != getattr(ModelOptions, key):
                raise ValueError(f"{key} applies to harvest files only, and {self.harvest} is none")
        return self.harvest

    def _channel(self) -> Any:
        hops = [self.channel, *filter(None, [self.channel_h])]
        file_options = {key: getattr(self, key) for key in _keys(FileOptions)}
        if all(map(is_file, hops)):
            return load_channels(*hops, **file_options)
        for key, value in file_options.items():
            for_harvest = key == "decimal" and is_trace_file(self.harvest)
            if value != getattr(FileOptions, key) and not for_harvest:
                raise ValueError(f"{key} applies to channel files only, and {self.channel} is none")
        models = tuple(map(_own_model, hops))
        return models if self.channel_h else models[0]


def _keys(options: type) -> list[str]:
    return [field.name for field in dataclasses.fields(options)]


def _as_tuple(values: Any) -> Any:
    return tuple(map(_as_tuple, values)) if isinstance(values, list) else values


def _in_pairs(gains: Any) -> Any:
    """A flag's flat numbers as rows of two. Anything else is for the scenario to check."""
    if not isinstance(gains, tuple) or len(gains) % 2 or any(isinstance(x, tuple) for x in gains):
        return gains
    return tuple(zip(gains[::2], gains[1::2], strict=True))


def _snr(snr_db: float | str) -> Any:
    if not isinstance(snr_db, str):
        return snr_db
    try:
        ends = tuple(map(float, snr_db.split(":")))
    except ValueError:
        raise ValueError(f"snr_db must be a number or a range LOW:HIGH, got {snr_db!r}") from None
    return ends if len(ends) > 1 else ends[0]


def _own_model(spec: str) -> Any:
    """A user's class for `module:Class[:settings]`; any other text as it is."""
    reference, settings = (spec, "") if is_reference(spec) else spec.rpartition(":")[::2]
    if is_file(spec) or spec.partition(":")[0].lower() in MODELS or not is_reference(reference):
        return spec
    model = import_reference(reference)
    if not (isinstance(model, type) and issubclass(model, ChannelModel)):
        raise ValueError(f"channel {reference} must be a subclass of relay_gym.ChannelModel")
    return model(**parse_settings(settings))


def grid(axes: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Every combination of the values that are lists."""
    lists = [value if isinstance(value, list) else [value] for value in axes.values()]
    return (dict(zip(axes, values, strict=True)) for values in itertools.product(*lists))


def pick(options: type, given: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `given` that are settings of the dataclass `options`."""
    return {key: given[key] for key in _keys(options) if key in given}


def types_of(field: dataclasses.Field[Any]) -> tuple[Any, ...]:
    kinds = typing.get_args(field.type) or [field.type]
    return tuple(each for each in kinds if each is not type(None))
