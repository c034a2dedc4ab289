"""The training loop: intervals of learning, each ending in a checkpoint and a curve point."""

import dataclasses
import math
import time
from pathlib import Path
from typing import Any

import torch

from agents.agent import Agent, torch_threads
from agents.curve import EvalCallback, Report, tensorboard_log, write_curve
from agents.hyperparameters import hyperparameters_for
from agents.learners import library
from agents.learners.direct import DirectLearner
from agents.learners.ppo import PPOLearner
from agents.registry import networks_for
from agents.settings import ALGORITHMS, MODEL_BASED, SHARED_DRAWS, TrainSettings
from agents.storage import checkpoint, policy_files
from relay_gym.common.storage import atomic
from relay_gym.common.streams import Stream, generator
from relay_gym.scenario import Scenario

_LEARNERS: dict[str, type[library.LibraryLearner]] = {
    "ppo": PPOLearner,
    "stock-ppo": library.StockPPOLearner,
    "sac": library.SACLearner,
    "td3": library.TD3Learner,
    "direct": DirectLearner,
}
_OWN_BUDGET = 1_000_000
_INTERVALS = 40
_LONGEST_INTERVAL = 200  # vector steps, so that a long run still checkpoints every few seconds


def resolve(scenario: Scenario, settings: TrainSettings) -> TrainSettings:
    """`settings` with the default budget filled in, once the device is known to work."""
    if settings.is_own_method:
        return dataclasses.replace(settings, timesteps=settings.timesteps or _OWN_BUDGET)
    try:
        if settings.device != "auto":
            torch.ones(1, device=settings.device).item()
    except Exception:  # torch has a different error for each missing backend
        device = settings.device
        raise ValueError(f"device={device!r} is not available here; try cpu or auto") from None
    if settings.memory and not networks_for(scenario.task_model.name).with_memory:
        raise ValueError(f"memory does not apply to {scenario.env_id}; leave it out")
    if settings.decentralized and not networks_for(scenario.task_model.name).team:
        raise ValueError(f"decentralized is for the network ids, and not for {scenario.env_id}")
    if settings.memory and scenario.episode_length == 1:
        raise ValueError("memory lasts for one episode, so it needs an episode_length above 1")
    default = max(1, hyperparameters_for(scenario, settings).links_per_run // scenario.n_links)
    return dataclasses.replace(settings, timesteps=settings.timesteps or default)


def train(
    scenario: Scenario, settings: TrainSettings, folder: Path, report: Report = lambda _: None
) -> Agent:
    """Train into `folder`, from its checkpoint if it has one. `report` hears of each new point."""
    settings = resolve(scenario, settings)
    record = _describe(scenario, settings)
    in_episodes = scenario.task_model.stateful or settings.memory
    if scenario.hops.immutable and not in_episodes:
        # Independent realizations teach more than a slow episode's.
        scenario = dataclasses.replace(scenario, episode_length=1)

    with torch_threads(settings.threads):
        library.seed_libraries(generator(Stream.TRAINING, settings.seed))
        learner = learner_for(scenario, settings)
        callback = EvalCallback(scenario, settings.seed, in_episodes=in_episodes)
        total = learn(learner, callback, record, folder, report)
    if not (settings.memory or settings.decentralized):  # Stable-Baselines3's PPO has neither
        _save_model(folder / "model.zip", learner, total, record)
    policy_files.save(folder, learner.actor, record | {"steps": total})
    return policy_files.load(folder)


def learn(
    learner: library.Learner,
    callback: EvalCallback,
    record: dict[str, Any],
    folder: Path,
    report: Report,
) -> int:
    """Train for the `record`'s timesteps, rounded up to whole batches. Returns that number."""
    curve = checkpoint.restore(folder, learner, record)
    curve = curve or [callback.measure(Agent(learner.actor, record), 0, 0.0)]
    report(curve[-1])
    # An earlier release's checkpoint may have had other batches.
    batch, begun = learner.batch_steps, curve[-1].step
    total = begun + batch * max(0, math.ceil((record["timesteps"] - begun) / batch))
    interval = batch * min(_LONGEST_INTERVAL, math.ceil(total / batch / _INTERVALS))
    with tensorboard_log(folder, curve) as log:
        while (done := curve[-1].step) < total:
            began, steps = time.perf_counter(), min(interval, total - done)
            # Each interval starts afresh, so weights and optimizers are a complete checkpoint.
            rng = generator(Stream.TRAINING, record["seed"], len(curve))
            library.seed_libraries(rng)
            learner.advance(steps, done / total, rng)
            seconds = curve[-1].seconds + time.perf_counter() - began
            curve.append(callback.measure(Agent(learner.actor, record), done + steps, seconds))
            checkpoint.save(folder, learner, curve, record)
            write_curve(folder, curve)
            log(curve[-1])
            report(curve[-1])
    write_curve(folder, curve)
    return total


def learner_for(scenario: Scenario, settings: TrainSettings) -> library.LibraryLearner:
    kind = PPOLearner if access_of(scenario, settings) == SHARED_DRAWS else _LEARNERS[settings.algo]
    return kind(scenario, settings, hyperparameters_for(scenario, settings))


def access_of(scenario: Scenario, settings: TrainSettings) -> str:
    """What training uses of the environment. Without a gradient, `direct` takes shared draws."""
    access, has_gradient = ALGORITHMS[settings.algo], scenario.task_model.differentiable
    return SHARED_DRAWS if access == MODEL_BASED and not has_gradient else access


def _describe(scenario: Scenario, settings: TrainSettings) -> dict[str, Any]:
    return {
        "task": scenario.task_model.name,
        "csi": scenario.csi,
        "algo": settings.algo,
        "model_based": access_of(scenario, settings) == MODEL_BASED,
        "shared_draws": access_of(scenario, settings) == SHARED_DRAWS,
        "timesteps": settings.timesteps,
        "seed": settings.seed,
        "settings": stored_settings_of(scenario, settings),
    }


def stored_settings_of(scenario: Scenario, settings: TrainSettings) -> dict[str, Any]:
    """With what lets the scorer tell the rows of a file that were trained on."""
    return {
        "scenario": scenario.describe(),
        "fingerprints": {key: rows.fingerprints() for key, rows in scenario.recordings().items()},
        "training": dataclasses.asdict(settings),
    }


def _save_model(
    path: Path, learner: library.LibraryLearner, steps: int, record: dict[str, Any]
) -> None:
    learner.rest()
    learner.model.num_timesteps = steps
    # Loading restores these, so that `evaluate` marks the model as it marks the run folder.
    vars(learner.model).update({key: record[key] for key in ("model_based", "shared_draws")})
    with atomic(path) as partial:
        # The schedule is a closure of this run; loading rebuilds one from the learning rate.
        learner.model.save(partial, exclude=["lr_schedule"])
