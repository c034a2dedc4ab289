"""Where a policy is scored: a scenario, and the user's wrappers if there are any."""

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import gymnasium

from relay_bench.scoring.user_policy import FOR_SUPERSUIT
from relay_gym.envs.layers import (
    is_passive,
    is_remote,
    layers,
    multiagent_wrapper_names,
    remote_wrapper_names,
    shared_scenario,
    step_limit,
    wrapper_names,
)
from relay_gym.scenario import Scenario

Wrapper = Callable[[gymnasium.Env[Any, Any]], Any]


class EvalEnv(NamedTuple):
    scenario: Scenario
    env: Any = None  # None if the user gave only a scenario or an id
    training: Scenario | None = None  # the other rows, if `scenario` is a file's held-out part

    @property
    def known(self) -> Scenario:
        """What a policy may be tuned on, or chosen for."""
        return self.training or self.scenario

    @property
    def wrappers(self) -> list[str]:
        return [] if self.env is None else wrapper_names(self.env)


def eval_envs_for(places: Any, wrappers: Sequence[Wrapper] = ()) -> list[EvalEnv]:
    """One evaluation environment for each scenario, id or environment."""
    several = isinstance(places, Iterable) and not isinstance(places, str)
    eval_envs = [eval_env_of(each) for each in (places if several else [places])]
    if not eval_envs:
        raise ValueError("scenarios must hold at least one Scenario")
    return [_wrapped(eval_env, wrappers) for eval_env in eval_envs] if wrappers else eval_envs


def eval_env_of(place: Any) -> EvalEnv:
    if any(type(layer).__module__.startswith("supersuit.vector.") for layer in layers(place)):
        raise TypeError(f"cannot play through SuperSuit's vector environment. {FOR_SUPERSUIT}")
    scenario = shared_scenario(place)
    if isinstance(place, Scenario | str):
        return EvalEnv(scenario)
    env = place
    if hasattr(place, "possible_agents"):  # PettingZoo's, which only names the scenario
        if names := multiagent_wrapper_names(place):
            raise ValueError(
                f"cannot play through PettingZoo's wrappers ({', '.join(names)}); give the "
                "environment inside them, and let the members of the Team do what they did"
            )
        env, place = None, place.unwrapped
    if (limit := step_limit(place) or scenario.episode_length) < scenario.episode_length:
        if scenario.task_model.stateful:
            raise ValueError(
                f"TimeLimit (max_episode_steps={limit}) cuts the episodes of {scenario.env_id} "
                f"short, and they are scored whole; use episode_length={limit} instead"
            )
        scenario = dataclasses.replace(scenario, episode_length=limit)
    return EvalEnv(scenario, env)


def check_playable(env: Any) -> None:
    for kind in (type(layer) for layer in layers(env) if not is_passive(layer)):
        if any(base.__module__.startswith("minari.") for base in kind.__mro__):
            raise ValueError(
                f"cannot play through {kind.__name__}, which would add the benchmark's episodes "
                "to your data set; give the environment inside it"
            )
    for layer in filter(is_remote, layers(env)):
        if names := list(dict.fromkeys(remote_wrapper_names(layer))):
            raise ValueError(
                f"cannot play through {', '.join(names)}, which {type(layer).__name__} keeps in "
                "other processes; give the same environment in a DummyVecEnv, or a single one"
            )


def single_env(scenario: Scenario) -> gymnasium.Env[Any, Any]:
    return gymnasium.make(scenario.env_id, disable_env_checker=True, **scenario.keywords())


def _wrapped(eval_env: EvalEnv, wrappers: Sequence[Wrapper]) -> EvalEnv:
    if eval_env.wrappers:
        raise ValueError(
            f"wrapper is for scenarios and ids; this environment has {eval_env.wrappers[0]} already"
        )
    env = single_env(eval_env.scenario)
    for wrapper in wrappers:
        name = getattr(wrapper, "__name__", repr(wrapper))
        try:
            env = wrapper(env)
            shared_scenario(env)
        except Exception as error:  # a user's wrapper may raise anything
            raise ValueError(
                f"wrapper {name} must take an environment and return it wrapped: "
                f"{type(error).__name__}: {error}"
            ) from error
    return eval_env_of(env)
