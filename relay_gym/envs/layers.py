"""Looks through a user's wrappers, of Gymnasium or Stable-Baselines3, to our environments."""

import re
from collections.abc import Iterator
from types import FunctionType
from typing import Any

import gymnasium

from relay_gym.envs.base import BaseEnv
from relay_gym.scenario import Scenario
from relay_gym.tasks.table import id_keywords

_LIBRARIES = ("gymnasium", "stable_baselines3", "minari")
# The libraries' wrappers that change neither observations nor actions.
_PASSIVE = {"Autoreset", "OrderEnforcing", "PassiveEnvChecker", "TimeLimit", "VecCheckNan"}
_PASSIVE |= {"DataCollector", "Monitor", "RecordEpisodeStatistics", "VecMonitor"}  # these log
_PASSIVE |= {"HumanRendering", "RecordVideo", "RenderCollection", "VecVideoRecorder"}  # these draw
_PETTINGZOO_FORMS = {"AssertOutOfBoundsWrapper", "CaptureStdoutWrapper", "OrderEnforcingWrapper"}
_PETTINGZOO_FORMS |= {"BaseParallelWrapper", "BaseWrapper"}
_PETTINGZOO_FORMS |= {"aec_to_parallel_wrapper", "parallel_to_aec_wrapper"}
_CONTAINERS = {"DummyVecEnv", "SyncVectorEnv", "SubprocVecEnv", "AsyncVectorEnv"}


def link_of(layer: Any) -> str | None:
    """The attribute that holds the layer below, or a list of them."""
    if isinstance(layer, BaseEnv):
        return None
    if isinstance(layer, gymnasium.Wrapper | gymnasium.vector.VectorWrapper):
        return "env"
    return next((name for name in ("venv", "envs") if name in getattr(layer, "__dict__", ())), None)


def layers(env: Any) -> Iterator[Any]:
    """`env` and all that is inside it in this process, outermost first."""
    yield env
    if link := link_of(env):
        below = getattr(env, link)
        for each in below if link == "envs" else [below]:
            yield from layers(each)


def is_passive(layer: Any) -> bool:
    return _library_name(layer) in _PASSIVE


def is_remote(layer: Any) -> bool:
    """Whether the layer's environments live in other processes."""
    return not isinstance(layer, BaseEnv) and not link_of(layer) and hasattr(layer, "get_attr")


def wrapper_names(env: Any) -> list[str]:
    """The layers that may change what a policy sees or does."""
    names = []
    for layer in layers(env):
        if is_remote(layer):
            names += remote_wrapper_names(layer)
        home = type(layer).__module__
        own = isinstance(layer, BaseEnv) and home.startswith(("relay_gym.", "agents."))
        if not own and _library_name(layer) not in _PASSIVE | _CONTAINERS:
            names.append(type(layer).__name__)
    return list(dict.fromkeys(names))


def multiagent_wrapper_names(env: Any) -> list[str]:
    """The same around our PettingZoo environment. SuperSuit's also by the maker of their parts."""
    names = []
    while env is not None and not type(env).__module__.startswith("relay_gym."):
        held, kind = vars(env), type(env)
        if not (kind.__module__.startswith("pettingzoo.") and kind.__name__ in _PETTINGZOO_FORMS):
            parts = (each for each in held.values() if isinstance(each, type | FunctionType))
            own = [x.__qualname__ for x in parts if x.__module__.startswith("supersuit.")]
            names += [*(each.partition(".")[0] for each in own), kind.__name__]
        env = held.get("env", held.get("aec_env"))
    return list(dict.fromkeys(names))


def remote_wrapper_names(layer: Any) -> list[str]:
    # By their text: asking a worker for a wrapper that cannot be pickled would kill the worker.
    texts = _call_each(layer, "__str__")
    chains = (re.findall(r"<(\w+)", text.split("<RelayEnv")[0]) for text in texts)
    return [name for chain in chains for name in chain if name not in _PASSIVE]


def unfitted_normalisers(env: Any) -> list[str]:
    """The wrappers whose statistics of the observation are still the initial ones."""
    names = []
    for layer in layers(env):
        held: Any = vars(layer).get("obs_rms") if vars(layer).get("norm_obs", True) else None
        for each in held.values() if isinstance(held, dict) else [held]:
            if hasattr(each, "var") and (each.mean == 0).all() and (each.var == 1).all():
                names.append(type(layer).__name__)
    return list(dict.fromkeys(names))


def step_limit(env: Any) -> int | None:
    """The fewest steps after which some layer truncates an episode."""
    limits = [vars(layer).get("_max_episode_steps") for layer in layers(env)]
    for layer in filter(is_remote, layers(env)):
        if all(_call_each(layer, "has_wrapper_attr", "_max_episode_steps")):
            limits += layer.get_attr("_max_episode_steps")
    return min(filter(None, limits), default=None)


def single_space(env: Any, name: str) -> gymnasium.Space[Any]:
    """One copy's "observation" or "action" space."""
    own = getattr(env, f"single_{name}_space", None)
    return getattr(env, f"{name}_space") if own is None else own


def scenarios_in(env: Any) -> list[Scenario]:
    """The scenario of each of our environments inside `env`."""
    found = []
    for layer in layers(env):
        if isinstance(layer, BaseEnv):
            found.append(layer.scenario)
        elif is_remote(layer):
            found += layer.get_attr("scenario")
    return found


def scenario_of(env: Any) -> Scenario:
    """The scenario of an id, or of any single, vector or wrapped environment; or `env` itself."""
    if isinstance(env, Scenario):
        return env
    if isinstance(env, str):
        return Scenario(**id_keywords(env))
    found = next(iter(scenarios_in(env)), None)
    found = found or getattr(getattr(env, "unwrapped", env), "scenario", None)
    if not isinstance(found, Scenario):
        raise TypeError(f"env must be a relay-gym environment, its id or a Scenario, got {env!r}")
    return found


def shared_scenario(env: Any) -> Scenario:
    """The same, but copies that differ are refused."""
    scenario = scenario_of(env)
    for other in scenarios_in(env):
        if other is not scenario and other.describe() != scenario.describe():
            raise ValueError(
                f"the copies in {type(env).__name__} have different scenarios; give them one by one"
            )
    return scenario


def _call_each(remote: Any, method: str, *arguments: Any) -> Any:
    call = remote.env_method if hasattr(remote, "env_method") else remote.call
    return call(method, *arguments)


def _library_name(layer: Any) -> str | None:
    kind = type(layer)
    return kind.__name__ if kind.__module__.partition(".")[0] in _LIBRARIES else None
