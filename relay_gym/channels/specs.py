"""Resolves what `channel=` may be given: names, models, pairs and files."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from relay_gym.channels.base import ChannelModel
from relay_gym.channels.fading import Rayleigh, Rician
from relay_gym.channels.hops import ModelHops
from relay_gym.channels.replay import ReplayChannel
from relay_gym.channels.tdl import TDL
from relay_gym.files.loading import load_channels
from relay_gym.files.readers import READERS, SPREADSHEETS
from relay_gym.model.topology import Topology

TwoHops = ModelHops | ReplayChannel

MODELS: dict[str, Callable[..., ChannelModel]] = {"rayleigh": Rayleigh, "rician": Rician}
MODELS |= {f"tdl-{profile}": partial(TDL, profile) for profile in "abcde"}


def resolve_channel(channel: Any, topology: Topology) -> TwoHops:
    if isinstance(channel, ReplayChannel):
        return channel
    if is_file(channel):
        return load_channels(channel)
    pair = channel if isinstance(channel, tuple | list) else (channel, channel)
    if len(pair) != 2:
        raise ValueError(f"channel must be one model or a pair (g, h), got {len(pair)} entries")
    if all(map(is_file, pair)):
        return load_channels(*pair)
    if any(map(is_file, pair)):
        raise ValueError("channel must be models on both hops or files on both, not one of each")
    return ModelHops(_model(pair[0]), _model(pair[1]), topology)


def hashable(channel: Any) -> Any:
    """The same models, without the lists and dicts of JSON."""
    if isinstance(channel, tuple | list):
        return tuple(map(hashable, channel))
    return _from_fields(channel) if isinstance(channel, Mapping) else channel


def is_file(channel: Any) -> bool:
    if not isinstance(channel, str):
        return isinstance(channel, os.PathLike)
    if channel.partition(":")[0].lower() in MODELS:
        return False
    return Path(channel).suffix.lower() in (*READERS, *SPREADSHEETS) or os.path.isfile(channel)


def parse_settings(text: str) -> dict[str, Any]:
    """`"k_factor=5,variance=1/2/4"` as keywords; slashes separate per-subchannel values."""
    settings = {}
    for entry in filter(None, text.split(",")):
        key, _, value = entry.partition("=")
        try:
            numbers = tuple(float(part) for part in value.split("/"))
        except ValueError:
            raise ValueError(f"a channel setting must be key=number, got {entry!r}") from None
        settings[key.strip().replace("-", "_")] = numbers if len(numbers) > 1 else numbers[0]
    return settings


def _from_fields(fields: Mapping[str, Any]) -> ChannelModel:
    """A built-in model as `EnvSpec.from_json` gives it back. Version 1.0 left out its name."""
    settings = dict(fields)
    guess = "tdl" if "profile" in settings else "rician" if "k_factor" in settings else "rayleigh"
    name = settings.pop("model", guess)
    if name == "tdl":
        return TDL(**settings)
    if name not in MODELS:
        raise ValueError(f"channel {name} is not rebuilt from its fields; pass the model itself")
    return MODELS[name](**settings)


def _model(spec: Any) -> ChannelModel:
    if isinstance(spec, Mapping):
        return _from_fields(spec)
    if not isinstance(spec, str | type) and callable(getattr(spec, "sample", None)):
        return spec
    name, _, settings = spec.partition(":") if isinstance(spec, str) else ("", "", "")
    if name.lower() not in MODELS:
        raise ValueError(
            f"channel={spec!r} is not allowed; give one of {', '.join(MODELS)}, a ChannelModel "
            f"instance, or a file ({', '.join(READERS)})"
        )
    return MODELS[name.lower()](**parse_settings(settings))
