"""Runs a user's training method on a `Job`, which counts what it uses, in other processes too."""

import contextlib
import copy
import dataclasses
import functools
import os
import secrets
import shutil
import tempfile
import threading
import time
import traceback
import weakref
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

import relay_gym
from agents.agent import torch_threads
from agents.curve import CURVE_LINKS, Point, Report, write_curve
from agents.learners.library import seed_libraries
from agents.settings import MODEL_BASED, MODEL_FREE, SHARED_DRAWS, TrainSettings
from agents.training import stored_settings_of
from agents.vec_env import RelayVecEnv
from baselines import AmountsOnly, Solver
from baselines.policy import BaselinePolicy
from baselines.registry import optimal_for
from relay_bench.scoring.adapters import PolicyAdapter, adapt, baseline, kind_of
from relay_bench.scoring.eval_envs import EvalEnv
from relay_bench.scoring.playing import play_all
from relay_bench.scoring.realizations import count_for
from relay_bench.user_code import UserCode
from relay_gym.common.arrays import Array
from relay_gym.common.checks import check_keywords
from relay_gym.common.streams import Stream, generator
from relay_gym.envs.layers import layers
from relay_gym.scenario import Scenario

_VECTOR_OPTIONS = ("group_size", "autoreset_mode", "render_mode", "max_episode_steps")
FILES = "files"
NO_RESUMING = "your own method cannot be resumed, so it starts again from its first step"
_ACCESS = (MODEL_FREE, SHARED_DRAWS, MODEL_BASED)  # from least to most


class Job:
    """One run of your own training method: `--algo file.py:name` calls `name(job)`.

    Its environments are seeded from `seed`, and never draw a realization that is scored. Each call
    of their `step` counts one step for each copy, in other processes too.

    Attributes:
        scenario: The `Scenario`. Of a file, it has only the rows that are not scored.
        seed: Python, NumPy and torch are already seeded from it.
        timesteps: The budget, over all environments.
        options: Your own settings, from `--option key=value` or a sweep's `[options]`.
        folder: A folder in the run folder, for your own files.
    """

    def __init__(
        self, scenario: Scenario, seed: int, timesteps: int, options: dict[str, Any], folder: Path
    ) -> None:
        self.scenario, self.seed, self.timesteps = scenario, seed, timesteps
        self.options, self.folder = options, folder
        self._usage, self._made, self._process = Usage(), 0, os.getpid()
        self._on_point: Report | None = None
        self._optimum: float | None = None
        self._began = time.perf_counter()

    def make(self) -> gymnasium.Env[Any, Any]:
        """A single environment."""
        return self._counted(gymnasium.make(self.scenario.env_id, **self.scenario.keywords()))

    def make_vec(self, num_envs: int, **options: Any) -> Any:
        """As `gymnasium.make_vec`. A `group_size` above 1 marks the row "shared draws"."""
        check_keywords("make_vec", options, _VECTOR_OPTIONS)
        keywords = self.scenario.keywords() | options
        return self._counted(gymnasium.make_vec(self.scenario.env_id, num_envs, **keywords))

    def sb3_env(self, num_envs: int, **options: Any) -> RelayVecEnv:
        """The same for Stable-Baselines3, as `agents.RelayVecEnv`."""
        check_keywords("sb3_env", options, ("group_size", "seed"))
        env = self._counted(RelayVecEnv(self.scenario, num_envs, **options))
        if options.get("seed") is not None:
            env.seed(options["seed"])
        return env

    def parallel_env(self) -> Any:
        """As `relay_gym.parallel_env`. All agents' actions together are one step."""
        env = relay_gym.parallel_env(self.scenario.env_id, **self.scenario.keywords())
        self._counted(env._env)
        return env

    def torch_env(self, num_envs: int, **options: Any) -> Any:
        """As `relay_gym.torch_env`. Calling it marks the row "model-based"."""
        check_keywords("torch_env", options, (*_VECTOR_OPTIONS, "device", "softness"))
        keywords = self.scenario.keywords() | options
        env = relay_gym.torch_env(self.scenario.env_id, num_envs, **keywords)
        self._usage.add_access(MODEL_BASED)
        return self._counted(env)

    def report(self, policy: Any) -> float:
        """Add a point to the learning curve. Its steps and its time are not counted.

        Args:
            policy: Anything that `evaluate` takes.

        Returns:
            Its mean sum rate, on realizations that the final score does not use.
        """
        if os.getpid() != self._process:
            raise RuntimeError("report works only in the process that the job was given to")
        now, rate = time.perf_counter(), self._mean_rate(adapt(policy))
        share = None
        if optimal_for(self.scenario):
            self._optimum = self._optimum or self._mean_rate(baseline("optimal"))
            share = rate / self._optimum if self._optimum else 1.0
        if self._on_point:
            self._on_point(Point(self._usage.totals()[0], round(now - self._began, 3), rate, share))
        self._began += time.perf_counter() - now
        return rate

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_on_point": None}  # so that `job.make` can go to another process

    def _counted(self, env: Any) -> Any:
        base, self._made = env.unwrapped, self._made + 1
        base._episodes.on_step = self._usage.add_steps
        if base.group_size > 1:
            self._usage.add_access(SHARED_DRAWS)
        # Other processes each have a copy of `_made`, and must not all draw the same.
        part = self._made if os.getpid() == self._process else secrets.randbits(32)
        base.np_random = generator(Stream.TRAINING, self.seed, part)
        base.action_space.seed(int(base.np_random.integers(2**32)))
        return env

    def _mean_rate(self, adapter: PolicyAdapter) -> float:
        scenario = self.scenario
        adapter.check(scenario)
        wanted = max(8, CURVE_LINKS // scenario.n_links) * (1 + scenario.task_model.stateful)
        sample = count_for(scenario, wanted), Stream.LEARNING_CURVE, self.seed
        raising = dataclasses.replace(adapter, must_play=True)
        (tally,) = play_all([raising], EvalEnv(scenario), *sample, lambda _: None)
        return float(tally.rates.mean())


def train_own(
    method: UserCode,
    options: Mapping[str, Any],
    scenario: Scenario,
    settings: TrainSettings,
    folder: Path,
    report: Report,
) -> PolicyAdapter:
    """Any failure becomes a `ChildProcessError`: a line that says why, and the user's traceback."""
    function, curve = method.load(), list[Point]()

    def keep(point: Point) -> None:
        curve.append(point)
        write_curve(folder, curve)
        report(point)

    (folder / FILES).mkdir(exist_ok=True)
    budget, own = settings.timesteps or 0, copy.deepcopy(dict(options))
    job = Job(scenario, settings.seed, budget, own, folder.resolve() / FILES)
    job._on_point = keep
    try:
        with torch_threads(settings.threads):
            seed_libraries(generator(Stream.TRAINING, settings.seed))
            policy = function(job)
            if policy is None:
                raise TypeError(f"{method.text} returned no policy")
            job.report(adapter := adapt(policy, method.folder))
    except KeyboardInterrupt as interrupt:
        interrupt.add_note(f"{NO_RESUMING}\n{_traceback(interrupt)}")
        raise
    except (Exception, SystemExit) as error:  # a user's method may raise anything
        why = f"{method.text} failed: {type(error).__name__}: {error}"
        raise ChildProcessError(f"{why}\n{_traceback(error)}") from None
    steps, access = job._usage.totals()
    solves = adapter.baseline or isinstance(policy, Solver | BaselinePolicy)
    solves = solves or any(isinstance(each, AmountsOnly) for each in layers(adapter.home))
    used = {access, adapter.access, MODEL_BASED if solves else None}
    most = next((each for each in (MODEL_BASED, SHARED_DRAWS) if each in used), None)
    return dataclasses.replace(
        adapter,
        kind=kind_of("user", "decentralized" in adapter.kind, most == MODEL_BASED),
        access=most or (access if steps else None),
        settings=stored_settings_of(scenario, settings),
        steps=steps,
        budget=budget,
        curve=curve,
    )


def _traceback(error: BaseException) -> str:
    """From the user's function on."""
    assert error.__traceback__
    return "".join(traceback.format_exception(type(error), error, error.__traceback__.tb_next))


class Usage:
    """Each thread writes its own mapped file, so a pickled or forked copy counts with the rest."""

    def __init__(self) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="relay-gym-"))
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)

    def add_steps(self, steps: int) -> None:
        self._own()[0] += steps

    def add_access(self, access: str) -> None:
        self._own()[1 + _ACCESS.index(access)] = 1

    def totals(self) -> tuple[int, str]:
        """The steps, and the most that was used."""
        files = (np.fromfile(path, np.int64) for path in self._folder.iterdir())
        steps, *used = sum((x for x in files if x.size), np.zeros(1 + len(_ACCESS), np.int64))
        return int(steps), _ACCESS[max(np.flatnonzero(used), default=0)]

    def _own(self) -> Array:
        return _counters(self._folder, os.getpid(), threading.get_ident())


@functools.lru_cache(maxsize=64)
def _counters(folder: Path, process: int, thread: int) -> Array:
    counters = np.zeros(1 + len(_ACCESS), np.int64)
    with contextlib.suppress(FileNotFoundError):  # an environment may outlive its run
        counters.tofile(path := folder / secrets.token_hex(8))
        return np.asarray(np.memmap(path, np.int64))
    return counters
