"""Short names for scenarios, from their stored settings."""

from collections.abc import Mapping
from typing import Any

from relay_gym.channels.hops import digest
from relay_gym.channels.specs import MODELS
from relay_gym.scenario import Scenario
from relay_gym.tasks.table import task_chosen


def scenario_label(settings: Mapping[str, Any], *, with_snr: bool = True) -> str:
    parts = [settings["env"], f"N={settings['n_subchannels']}"]
    if with_snr:
        snr = settings["snr_db"]
        parts.append(f"{snr[0]:g} to {snr[1]:g} dB" if isinstance(snr, list) else f"{snr:g} dB")
    kind = task_chosen(settings.get("task", "paper"), settings["csi"])
    shown = [key for key in ("tau", *kind.keywords, "episode_length") if key in settings]
    usual = {key: kind.defaults.get(key, getattr(Scenario, key, None)) for key in shown}
    parts += _changed({key: settings[key] for key in shown}, usual)
    named = channel_label(settings["channel"])
    return ", ".join(parts if named == "rayleigh" else [*parts, named])


def channel_label(channel: Mapping[str, Any]) -> str:
    hops = [channel["file"]] if "file" in channel else [_model_label(channel[hop]) for hop in "gh"]
    return " + ".join(dict.fromkeys(hops))


def _model_label(model: Mapping[str, Any]) -> str:
    name = f"tdl-{model['profile']}" if model["model"] == "tdl" else model["model"]
    settings = {key: value for key, value in model.items() if key != "model"}
    changed = _changed(settings, vars(MODELS[name]()) if name in MODELS else {})
    return f"{name} ({', '.join(changed)})" if changed else name


def _changed(settings: Mapping[str, Any], defaults: Mapping[str, Any]) -> list[str]:
    return [f"{key}={_short(x)}" for key, x in settings.items() if x != defaults.get(key)]


def _short(value: Any) -> str:
    if isinstance(value, dict):
        return str(value["file"])
    if isinstance(value, list):
        more = [f"... {digest(value)}"] if value[3:] else []  # so that two tables' titles differ
        return f"[{', '.join([*map(_short, value[:3]), *more])}]"
    return f"{value:g}" if isinstance(value, float) else str(value)
