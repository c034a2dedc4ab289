"""One face for all that can be scored: baselines, stored agents and users' own policies."""

import dataclasses
import functools
import os
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from agents.settings import MODEL_BASED, MODEL_FREE, SHARED_DRAWS
from baselines.playing import Played, Solver, check_solvable, play, play_solver
from baselines.policy import BaselinePolicy
from baselines.registry import all_names, baseline_for
from relay_bench.scoring.eval_envs import EvalEnv
from relay_bench.scoring.user_policy import UserPolicy
from relay_bench.scoring.user_session import UserSession
from relay_bench.scoring.worker_pool import WorkerPool
from relay_bench.team import Team, advising, fitted, review
from relay_bench.user_code import folder_of, import_reference, is_reference
from relay_gym.common.checks import allowed_text
from relay_gym.envs.base import BaseEnv
from relay_gym.envs.layers import layers, scenarios_in
from relay_gym.scenario import Scenario
from relay_gym.tasks.fixed_episodes import FixedEpisodes

Play = Callable[[FixedEpisodes, np.random.Generator], Played]
_PRETRAINED = {"pretrained": False, "pretrained-decentralized": True}


class Review(NamedTuple):
    """What is known of a policy once it has played."""

    notes: Sequence[str] = ()
    wrappers: Sequence[str] = ()  # that it acted through
    kind: str | None = None  # if it turned out to be another than it said


class Session(NamedTuple):
    """A policy in one evaluation environment."""

    play: Play
    review: Callable[[], Review] = Review  # once all is played
    warms_up: bool = True  # whether it may first play an episode that does not count

    def warmed_up(self, episodes: FixedEpisodes) -> "Session":
        """Importing, compiling and tuning are no part of a decision's time."""
        if self.warms_up:
            self.play(episodes.subset(slice(1)), np.random.default_rng(0))
        return self


@dataclasses.dataclass(frozen=True)
class PolicyAdapter:
    """`check` raises ValueError for a scenario that the policy does not apply to."""

    name: str
    kind: str
    enter: Callable[[EvalEnv], Session]
    check: Callable[[Scenario], object] = lambda _: None
    settings: Mapping[str, Any] = dataclasses.field(default_factory=dict)  # of its training
    access: str | None = None  # what that used of the environment
    steps: int | None = None
    budget: int | None = None
    curve: Sequence[Any] = ()
    home: Any = None  # the environment or scenario that it holds
    uses_wrappers: bool = False
    baseline: str | None = None  # its name in the table of baselines
    is_reference: bool = False  # the oracle, without which nothing can be scored
    must_play: bool = False  # its error too is raised, and not kept for its row

    def applies_to(self, scenario: Scenario) -> bool:
        try:
            self.check(scenario)
        except ValueError:
            return False
        return True

    def is_slow(self, scenario: Scenario) -> bool:
        name = self.baseline
        return bool(name and self.applies_to(scenario) and baseline_for(name, scenario).slow)

    def with_pool(self, pool: WorkerPool) -> "PolicyAdapter":
        def enter(eval_env: EvalEnv) -> Session:
            shared = functools.partial(pool.play, self.baseline or "", eval_env.scenario)
            slow = self.is_slow(eval_env.scenario)
            return Session(shared, warms_up=False) if slow else self.enter(eval_env)

        return dataclasses.replace(self, enter=enter)


def baseline(name: str) -> PolicyAdapter:
    def enter(eval_env: EvalEnv) -> Session:
        return Session(functools.partial(play, name, eval_env.known))

    check, is_optimal = functools.partial(baseline_for, name), name == "optimal"
    return PolicyAdapter(name, "baseline", enter, check, baseline=name, is_reference=is_optimal)


def perfect_csi() -> PolicyAdapter:
    """The optimum for nodes that know the true channel, and pair the subchannels by it."""

    def enter(eval_env: EvalEnv) -> Session:
        def knowing(episodes: FixedEpisodes, rng: np.random.Generator) -> Played:
            truth = episodes.realizations._replace(estimate=None)
            return play("optimal", eval_env.scenario, FixedEpisodes(episodes.task, truth), rng)

        return Session(knowing)

    return PolicyAdapter("optimal, perfect CSI", "ceiling", enter, is_reference=True)


def adapt_all(policies: Any) -> list[PolicyAdapter]:
    """Adapters with distinct names. "optimal" is left out, because it is always scored."""
    if isinstance(policies, Mapping):
        adapters = [dataclasses.replace(adapt(x), name=str(key)) for key, x in policies.items()]
    else:
        several = isinstance(policies, Iterable)
        several &= not (isinstance(policies, str) or callable(policies))
        adapters = [adapt(each) for each in (policies if several else [policies])]
    taken, distinct = {"optimal", perfect_csi().name}, []
    for adapter in adapters:
        if adapter.name == "optimal" and adapter.is_reference:
            continue
        name, copy = adapter.name, 1
        while name in taken:
            copy += 1
            name = f"{adapter.name} ({copy})"
        taken.add(name)
        distinct.append(dataclasses.replace(adapter, name=name))
    return distinct


def adapt(policy: Any, folder: Path | None = None) -> PolicyAdapter:
    if isinstance(policy, PolicyAdapter):
        return policy
    if isinstance(policy, str) and policy in all_names():
        return baseline(policy)
    if isinstance(policy, str) and policy in _PRETRAINED:
        return _pretrained(policy)
    if isinstance(policy, str | os.PathLike):
        return _named(policy)
    if isinstance(policy, type):
        policy = policy()
    # Without that module loaded there can be no agent, and others need not wait for torch.
    if "agents.agent" in sys.modules and isinstance(policy, sys.modules["agents.agent"].Agent):
        return _agent(policy.record["algo"], policy)
    if isinstance(policy, BaselinePolicy):
        session = _raw_session(policy)
        return PolicyAdapter(policy.name, "user", lambda _: session, home=policy.scenario)
    if isinstance(policy, Solver):
        session = Session(functools.partial(play_solver, policy))
        return PolicyAdapter(_name_of(policy.function), "user", lambda _: session, check_solvable)
    if not (callable(policy) or hasattr(policy, "predict")):
        raise TypeError(f"a policy must be a name, a function or have predict(), got {policy!r}")
    return _users(UserPolicy(policy, folder), policy)


def _named(text: str | os.PathLike[str]) -> PolicyAdapter:
    folder = Path(text).expanduser()
    if folder.suffix.lower() == ".zip" and not folder.is_dir():
        raise ValueError(
            f"{folder} is not loaded, because a Stable-Baselines3 file can run code. If you trust "
            "it, put these two lines (with your algorithm) in my_agent.py, and give --agent "
            f"my_agent.py:model. `from stable_baselines3 import PPO` "
            f"`model = PPO.load({str(folder)!r})`"
        )
    if folder.exists():
        from agents.curve import CURVE, read_curve
        from agents.storage.policy_files import load

        curve = read_curve(folder) if (folder / CURVE).is_file() else []
        adapter = _agent(folder.resolve().name, load(folder), from_folder=True)
        steps = adapter.steps or (curve[-1].step if curve and adapter.budget else None)
        return dataclasses.replace(adapter, curve=curve, steps=steps)
    if is_reference(str(text)):
        adapter = adapt(import_reference(str(text)), folder_of(str(text)))
        return dataclasses.replace(adapter, name=str(text))
    raise ValueError(
        f"policy {str(text)!r} is no existing run folder, no module:name, and none of "
        + allowed_text(text, [*all_names(), *_PRETRAINED])
    )


def _users(user: UserPolicy, policy: Any) -> PolicyAdapter:
    def enter(eval_env: EvalEnv) -> Session:
        own = fitted(user, eval_env.scenario)
        with advising(own, eval_env.scenario):
            playing = UserSession(own, eval_env)

        def reviewed() -> Review:
            notes, apart = playing.notes(), not playing.sees_all
            if isinstance(own.owner, Team):
                of_members, apart = review(own.owner, eval_env.scenario)
                notes += of_members
            true_kind = None if apart else kind_of("user", False, marks[1])
            return Review(notes, playing.wrappers, true_kind)

        return Session(advising(own, eval_env.scenario)(playing.play), reviewed, warms_up=False)

    marks = [getattr(user.owner, key, False) is True for key in ("decentralized", "model_based")]
    kind = kind_of("user", *marks)
    held = user.held_env()
    of_team = user.owner.scenario if isinstance(user.owner, Team) else None
    home = held if scenarios_in(held) else of_team
    shared = getattr(user.owner, "shared_draws", None)  # a model.zip of ours has it, true or false
    if any(each.group_size > 1 for each in layers(held) if isinstance(each, BaseEnv)):
        shared = True
    access = _access(marks[1], shared) if marks[1] or isinstance(shared, bool) else None
    name = _name_of(policy)
    return PolicyAdapter(name, kind, enter, access=access, home=home, uses_wrappers=True)


def _name_of(policy: Any) -> str:
    return str(getattr(policy, "name", None) or getattr(policy, "__name__", type(policy).__name__))


def _raw_session(policy: Any) -> Session:
    """The project's own policies see the raw environment, whatever wrappers the user has."""

    def play_raw(episodes: FixedEpisodes, _: np.random.Generator) -> Played:
        return Played(*episodes.play_policy(policy.predict, in_order=policy.remembers))

    # A baseline's random stream would move on.
    return Session(play_raw, warms_up=not isinstance(policy, BaselinePolicy))


def _agent(name: str, agent: Any, *, from_folder: bool = False) -> PolicyAdapter:
    def enter(eval_env: EvalEnv) -> Session:
        is_ready = not from_folder and agent.reads(eval_env.scenario)
        return _raw_session(agent if is_ready else agent.prepared_for(eval_env.known))

    record = agent.record
    kind = kind_of("agent", agent.decentralized, bool(record["model_based"]))
    access = _access(record["model_based"], record.get("shared_draws"))
    # A shipped agent's record counts updates.
    steps = record.get("steps"), record["settings"].get("training", {}).get("timesteps")
    return PolicyAdapter(name, kind, enter, agent.check_fits, record["settings"], access, *steps)


def _pretrained(name: str) -> PolicyAdapter:
    from agents.shipped import shipped_for
    from agents.storage.policy_files import pretrained_with_caveats

    decentralized = _PRETRAINED[name]

    def enter(eval_env: EvalEnv) -> Session:
        agent, caveats = pretrained_with_caveats(eval_env.known, decentralized)
        return _raw_session(agent)._replace(review=lambda: Review(caveats))

    check = functools.partial(shipped_for, decentralized=decentralized)
    kind = kind_of("agent", decentralized, model_based=True)
    return PolicyAdapter(name, kind, enter, check, access=MODEL_BASED)


def _access(model_based: object, shared_draws: object) -> str:
    return MODEL_BASED if model_based else SHARED_DRAWS if shared_draws else MODEL_FREE


def kind_of(base: str, decentralized: bool, model_based: bool) -> str:
    return base + ", decentralized" * decentralized + ", model-based" * model_based
