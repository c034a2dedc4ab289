"""Trains a shipped agent: `python -m agents.pretraining global --out FOLDER`.

It is `direct` over a wide mix of simulated scenarios, with no solver and no measured data.
"""

import argparse
import dataclasses
from pathlib import Path

import numpy as np
import torch

from agents.curve import EvalCallback
from agents.hyperparameters import DIRECT, hyperparameters_for
from agents.learners.direct import GradientRollouts
from agents.learners.library import ADAM, Learner, ascend, seed_libraries
from agents.learners.ppo import SharedRollouts
from agents.learners.rollouts import Rollouts
from agents.networks.actor import DeepSetsActor
from agents.recipes import RECIPES, Recipe
from agents.registry import Spaces, networks_for
from agents.settings import TrainSettings
from agents.storage import policy_files
from agents.threads import torch_threads
from agents.training import learn
from relay_gym import Scenario
from relay_gym.common.streams import Stream, generator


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
