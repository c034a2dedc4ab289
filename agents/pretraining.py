"""Trains a shipped agent: `python -m agents.pretraining global --out FOLDER`.

It is `direct` over a wide mix of simulated scenarios, with no solver and no measured data. A
recipe gives each agent's network, budget and mix.
"""

import argparse
import dataclasses
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

from agents.agent import torch_threads
from agents.curve import EvalCallback
from agents.hyperparameters import DIRECT, hyperparameters_for
from agents.learners.direct import GradientRollouts
from agents.learners.library import ADAM, Learner, ascend, seed_libraries
from agents.learners.ppo import SharedRollouts
from agents.learners.rollouts import Rollouts
from agents.networks.actor import DeepSetsActor
from agents.networks.allocation import TrackingActor
from agents.networks.battery import PacedBatteryActor, RememberingBatteryActor
from agents.networks.team import TeamActor
from agents.registry import Spaces, networks_for
from agents.settings import TrainSettings
from agents.storage import policy_files
from agents.training import learn
from relay_gym import TDL, Rayleigh, Rician, Scenario
from relay_gym.common.streams import Stream, generator
from relay_gym.model.harvest import MODELS as HARVESTS

Pair = tuple[str, str]  # a protocol's relayings
_AF, _DF = ("af", "asf"), ("df", "dsf")


class Recipe(NamedTuple):
    scenario: Callable[[np.random.Generator], Scenario]
    updates: int
    network: type[DeepSetsActor] | None = None  # if it is not the task's usual one
    width: int = 32
    depth: int = 3
    learning_rate: float = 5e-3
    scenarios_per_update: int = 4
    links_per_scenario: int = 1_500
    reuse: int = 4  # how often a scenario is trained on; more where it is slow to make


def _paper_case(pair: Pair, csi: Any, rng: np.random.Generator, uneven: float = 0.25) -> Scenario:
    n = round(2 ** rng.uniform(0.5, 9))
    wide = rng.random() < 0.25
    per_subchannel_db = rng.uniform(-35, 55) if wide else rng.uniform(-14, 23)
    keywords = {"global": {}, "local": _source_rule(rng)}[csi]
    tau = 10 ** rng.uniform(-2, 2) if wide else 2 ** rng.uniform(-1.5, 1.5)
    if rng.random() < uneven:  # a relay near one end: the weaker hop stays, and the other rises
        lead_db = rng.triangular(3, 10, 70)
        tau = 10 ** (rng.choice([-lead_db, lead_db]) / 10)
        per_subchannel_db += 10 * math.log10((1 + max(tau, 1 / tau)) / 2)
    relaying, channel = pair[rng.random() > 0.6], _random_channel(n, rng)
    keywords |= _sized(n, per_subchannel_db)
    return Scenario(relaying=relaying, csi=csi, tau=tau, channel=channel, **keywords)


def _global_csi(pair: Pair, rng: np.random.Generator) -> Scenario:
    """Many links at a low SNR are the hardest to choose among, so they come often."""
    if rng.random() > 0.2:
        return _paper_case(pair, "global", rng)
    n = round(2 ** rng.uniform(4, 9))
    size = _sized(n, rng.uniform(-16, -3))
    return Scenario(relaying=pair[0], tau=2 ** rng.uniform(-1.5, 1.5), **size)


def _source_rule(rng: np.random.Generator) -> dict[str, Any]:
    source = "waterfilling" if rng.random() < 0.2 else "equal"
    return {"source": source, "delta": rng.uniform(0.1, 0.9) if rng.random() < 0.3 else "optimal"}


def _source(relaying: str, rng: np.random.Generator) -> Scenario:
    # A few links at a low SNR are the hardest to beat the paper's rule on, so they come often.
    lumpy = rng.random() < 0.35
    n = round(2 ** rng.uniform(1.5, 5.3 if lumpy else 8.3))
    # With few links, the first hop cannot show what kind of channel the second is.
    unusual = not lumpy and n > 32 and rng.random() < 0.1
    size, tau = _sized(n, rng.uniform(-13, 2 if lumpy else 24)), 2 ** rng.uniform(-1.3, 1.3)
    channel = _random_channel(n, rng) if unusual else Rayleigh()
    return Scenario(task="source", relaying=relaying, tau=tau, channel=channel, **size)


def _tracking(relaying: str, rng: np.random.Generator) -> Scenario:
    n, doppler_hz = round(2 ** rng.uniform(2.5, 6)), 20 * 2 ** rng.normal(0, 0.8)
    correlated = TDL("abc"[rng.integers(3)], subcarrier_spacing=6e6 / n, doppler_hz=doppler_hz)
    return Scenario(
        relaying=relaying,
        **_sized(n, rng.uniform(-6, 20)),
        tau=2 ** rng.uniform(-1, 1),
        channel=correlated if rng.random() < 0.2 else Rayleigh(doppler_hz=doppler_hz),
        episode_length=32,
        csi_error=rng.uniform(0.02, 0.55),
    )


def _battery(channel: Callable[[np.random.Generator], Any], rng: np.random.Generator) -> Scenario:
    n, usual = round(2 ** rng.normal(4.3, 0.5)), rng.random() < 0.85
    return Scenario(
        task="battery",
        relaying="af" if rng.random() < 0.55 else "asf",
        **_sized(n, rng.uniform(-6, 10 if rng.random() < 0.8 else 20)),
        tau=1 if usual else 2 ** rng.uniform(-1, 1),
        channel=channel(rng),
        battery=8 if usual else 2 ** rng.uniform(2, 4.6),
        harvest="bursty" if usual else str(rng.choice(["bursty", "exponential", "constant"])),
    )


def _any_battery(pair: Pair, rng: np.random.Generator) -> Scenario:
    wide = rng.random() < 0.25
    n = round(2 ** (rng.uniform(0, 8) if wide else rng.normal(4.3, 0.5)))
    return Scenario(
        task="battery",
        relaying=pair[rng.random() > 0.55],
        **_sized(n, rng.uniform(-15, 30) if wide else rng.uniform(-6, 18)),
        tau=2 ** rng.uniform(-2, 2) if wide else 1,
        channel=_independent_steps(rng) if rng.random() < 0.75 else _slow_steps(rng),
        # Long episodes are slow to train on, and small batteries hard, which sets the exponents.
        episode_length=round(8 * 64 ** rng.random() ** 2.5),
        battery=1 if rng.random() < 0.1 else 1000 ** rng.random() ** 1.5,
        initial_charge=0.5 if rng.random() < 0.7 else rng.random(),
        harvest=str(rng.choice(list(HARVESTS))),
    )


def _network(relaying: str, rng: np.random.Generator) -> Scenario:
    wide = rng.random() < 0.4
    relays = round(2 ** (rng.uniform(0, 5) if wide else rng.uniform(0.8, 3.3)))
    n = round(2 ** (rng.uniform(0.5, 7.5) if wide else rng.normal(4.3, 0.4)))
    uneven = rng.random() < 0.3
    direct_db = None if rng.random() < 0.4 else rng.uniform(-20, 15 if wide else 3)
    mean_gains_db = rng.normal(0, 6, (relays, 2)) if uneven else 0.0
    own = _sized(n, rng.uniform(-15, 30) if wide else rng.uniform(-6, 18))
    own |= {"n_relays": relays, "direct_db": direct_db, "mean_gains_db": mean_gains_db}
    tau = 2 ** rng.uniform(-2, 2) if wide else 1
    channel = _random_channel(n, rng) if rng.random() < 0.6 else Rayleigh()
    return Scenario(task="network", relaying=relaying, tau=tau, channel=channel, **own)


def _team(relaying: str, rng: np.random.Generator) -> Scenario:
    n, relays = round(2 ** rng.uniform(2.8, 6.1)), round(2 ** rng.uniform(0.7, 3.2))
    direct_db = None if rng.random() < 0.45 else rng.uniform(-15, 3)
    own: Any = {"n_relays": relays, "direct_db": direct_db, "snr_db": rng.uniform(3, 31)}
    return Scenario(task="network", relaying=relaying, n_subchannels=n, **own)


def _independent_steps(rng: np.random.Generator) -> Any:
    return Rayleigh() if rng.random() < 0.85 else [Rician(), TDL("c")][rng.integers(2)]


def _slow_steps(rng: np.random.Generator) -> Any:
    doppler_hz = 30 * 2 ** rng.normal(0, 0.6)
    if rng.random() < 0.2:
        return Rayleigh(doppler_hz=doppler_hz)
    return TDL("a", delay_spread=30e-9 * 2 ** rng.uniform(-1, 4), doppler_hz=doppler_hz)


def _sized(n: int, per_subchannel_db: float) -> dict[str, Any]:
    return {"n_subchannels": n, "snr_db": per_subchannel_db + 10 * math.log10(n)}


def _random_channel(n: int, rng: np.random.Generator) -> Any:
    kind = rng.random()
    if kind < 0.6:
        return Rayleigh()
    if kind < 0.75:
        return Rician(k_factor=10 ** rng.uniform(0, 4))
    if kind < 0.87:
        spacing = 10 ** rng.uniform(5.5, 7.5) / n
        return TDL("abcde"[rng.integers(5)], subcarrier_spacing=spacing)
    # Gains spread over tens of dB, with some subchannels dead.
    variances = 10 ** rng.uniform(-rng.uniform(1, 8), 1, (2, n)) * (rng.random((2, n)) > 0.1)
    return tuple(Rayleigh(variance=each) for each in variances)


_EPISODES = partial(Recipe, scenarios_per_update=2, links_per_scenario=15_000, learning_rate=1e-2)
_WIDE = partial(Recipe, scenarios_per_update=3, links_per_scenario=8_000, learning_rate=7e-3)
_TEAM = partial(Recipe, scenarios_per_update=3, links_per_scenario=4_000, learning_rate=1e-2)
_TRACKING = partial(Recipe, network=TrackingActor, reuse=32)  # a use is one step
_LOCAL = partial(Recipe, width=48, depth=4, reuse=60)  # a scenario must find its delta*

RECIPES = {
    "global": Recipe(partial(_global_csi, _AF), 30_000, width=48, depth=4),
    # The shipped one was trained on from its predecessor, with --start and --updates 10000.
    "global-df": Recipe(partial(_global_csi, _DF), 14_000, width=48, learning_rate=7e-3),
    "local": _LOCAL(partial(_paper_case, _AF, "local", uneven=0), 12_000),
    "local-wide": _LOCAL(partial(_paper_case, _AF, "local"), 20_000),
    "tracking": _TRACKING(partial(_tracking, "af"), 5_000),
    "tracking-df": _TRACKING(partial(_tracking, "df"), 3_000),
    "battery": _EPISODES(partial(_battery, _independent_steps), 5_000, RememberingBatteryActor),
    "battery-slow": _EPISODES(partial(_battery, _slow_steps), 3_000, RememberingBatteryActor),
    "battery-wide": _WIDE(partial(_any_battery, _AF), 2_000, PacedBatteryActor),
    "battery-df": _WIDE(partial(_any_battery, _DF), 2_000, PacedBatteryActor),
    "source-af": Recipe(partial(_source, "af"), 16_000),
    "source-asf": Recipe(partial(_source, "asf"), 14_000),
    "network-af": Recipe(partial(_network, "af"), 6_000, learning_rate=7e-3),
    "network-df": Recipe(partial(_network, "df"), 6_000, learning_rate=7e-3),
    "team-af": _TEAM(partial(_team, "af"), 6_000, TeamActor),
    "team-df": _TEAM(partial(_team, "df"), 6_000, TeamActor),
}


class _MixLearner(Learner):
    """A step is one update, on a few scenarios of the recipe's."""

    actor: DeepSetsActor
    batch_steps = 1

    def __init__(self, recipe: Recipe, usual: Scenario, updates: int) -> None:
        self._recipe, self._updates = recipe, updates
        network = recipe.network or networks_for(usual.task_model.name).usual
        self.actor = network(recipe.width, recipe.depth, usual.protocol.balanced)
        self._optimizer = torch.optim.Adam(self.actor.parameters(), **ADAM)

    def weights(self) -> torch.nn.Module:
        return self.actor

    def optimizers(self) -> list[torch.optim.Optimizer]:
        return [self._optimizer]

    def advance(self, steps: int, progress: float, rng: np.random.Generator) -> None:
        recipe, uses = self._recipe, steps * self._recipe.scenarios_per_update
        pool = [self._rollouts(recipe.scenario(rng), rng) for _ in range(1 + uses // recipe.reuse)]
        for done in progress + np.arange(steps) / self._updates:
            warm_up = min(1.0, 0.02 + 30 * done)
            self._optimizer.param_groups[0]["lr"] = recipe.learning_rate * warm_up * (1 - done)
            gains = []
            for index in rng.integers(len(pool), size=recipe.scenarios_per_update):
                self.actor.prepare_for(pool[index].env.scenario)
                gains.append(pool[index].gain(self.actor, done))
            ascend(self._optimizer, torch.stack(gains).mean())

    def _rollouts(self, scenario: Scenario, rng: np.random.Generator) -> Rollouts:
        hyper = hyperparameters_for(scenario, TrainSettings(algo="direct"))
        hyper = dataclasses.replace(hyper, stride=DIRECT.stride)  # for its smaller batches
        links = scenario.n_links * Spaces.of(scenario).horizon
        groups = max(self._recipe.links_per_scenario // links + 1, 2 * scenario.task_model.stateful)
        kind = GradientRollouts if scenario.task_model.differentiable else SharedRollouts
        rollouts = kind(scenario, hyper, groups * hyper.group_size, "cpu")
        rollouts.restart(rng)
        return rollouts


def pretrain(name: str, folder: Path, updates: int, seed: int, start: Path | None) -> None:
    recipe, rng = RECIPES[name], generator(Stream.TRAINING, seed)
    seed_libraries(rng)
    usual = recipe.scenario(rng)  # the learning curve is of this one
    record = {"task": usual.task_model.name, "csi": usual.csi, "algo": "direct", "seed": seed}
    record |= {"model_based": True, "timesteps": updates, "settings": {"recipe": name}}
    with torch_threads(1):
        if start:
            recipe = recipe._replace(learning_rate=recipe.learning_rate / 5)
        learner = _MixLearner(recipe, usual, updates)
        if start:
            earlier = policy_files.load(start)
            if earlier.record["network"] != learner.actor.config:
                raise ValueError(f"--start must hold a network like that of {name}")
            learner.actor.load_state_dict(earlier._actor.state_dict())
            record["settings"] = {"recipe": name, "start": earlier.record["sha256"]}
        callback = EvalCallback(usual, seed, in_episodes=usual.episode_length > 1)
        learn(learner, callback, record, folder, lambda point: print(point, flush=True))
    learner.actor.observe_in(type(learner.actor).blocks)  # and not the last scenario's K
    policy_files.save(folder, learner.actor, record)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("agent", choices=RECIPES)
    parser.add_argument("--out", type=Path, required=True, help="a new folder for the policy")
    parser.add_argument("--updates", type=int, help="(default: by agent)")
    parser.add_argument("--start", type=Path, help="a policy to train on from, in smaller steps")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args(arguments)
    try:
        given.out.mkdir(parents=True)
    except OSError as error:
        parser.error(f"--out must be a new folder that can be made: {error}")
    updates = given.updates or RECIPES[given.agent].updates
    pretrain(given.agent, given.out, updates, given.seed, given.start)


if __name__ == "__main__":
    main()
