"""Runs a user's training method, and marks its policy with what it used."""

import copy
import dataclasses
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from agents.curve import Point, write_curve
from agents.learners.base import seed_libraries
from agents.settings import MODEL_BASED, SHARED_DRAWS, TrainSettings
from agents.threads import torch_threads
from agents.training import stored_settings_of
from baselines import AmountsOnly, Solver
from baselines.policy import BaselinePolicy
from relay_bench.job import Job
from relay_bench.scoring.adapters import PolicyAdapter, adapt, kind_of
from relay_bench.user_code import UserCode
from relay_gym.common.streams import Stream, generator
from relay_gym.envs.layers import layers
from relay_gym.scenario import Scenario

FILES = "files"
NO_RESUMING = "your own method cannot be resumed, so it starts again from its first step"


def train_own(
    method: UserCode,
    options: Mapping[str, Any],
    scenario: Scenario,
    settings: TrainSettings,
    folder: Path,
    report: Callable[[Point], None],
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
