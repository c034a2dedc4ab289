"""Trains a shipped agent: `python -m agents.pretraining global --out FOLDER`.

It is `direct` over a wide mix of simulated scenarios, with no solver and no measured data.
"""

import argparse
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import torch

from agents.curve import EvalCallback
from agents.learners.base import Learner
from agents.learners.steps import ADAM, ascend, seed_libraries
from agents.networks.actor import DeepSetsActor
from agents.recipes import RECIPES, Recipe
from agents.registry import learning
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
        self._recipe, self._updates, own = recipe, updates, learning(usual.task_model.name)
        network = resolve_name(recipe.network or own.network)
        self.actor = network(recipe.width, recipe.depth, usual.protocol.balanced)
        self._gain = resolve_name(own.gain)
        self._optimizer = torch.optim.Adam(self.actor.parameters(), **ADAM)

    def weights(self) -> torch.nn.Module:
        return self.actor

    def optimizers(self) -> list[torch.optim.Optimizer]:
        return [self._optimizer]

    def advance(self, steps: int, progress: float, rng: np.random.Generator) -> None:
        recipe, uses = self._recipe, steps * self._recipe.scenarios_per_update
        pool = [recipe.scenario(rng) for _ in range(1 + uses // recipe.reuse)]
        for done in progress + np.arange(steps) / self._updates:
            warm_up = min(1.0, 0.02 + 30 * done)
            self._optimizer.param_groups[0]["lr"] = recipe.learning_rate * warm_up * (1 - done)
            gains = []
            for index in rng.integers(len(pool), size=recipe.scenarios_per_update):
                self.actor.prepare_for(pool[index])
                count = recipe.links_per_scenario // pool[index].n_links + 1
                gains.append(self._gain(pool[index], self.actor, rng, count, done))
            ascend(self._optimizer, torch.stack(gains).mean())


def pretrain(name: str, folder: Path, updates: int, seed: int) -> None:
    recipe, rng = RECIPES[name], generator(Stream.TRAINING, seed)
    seed_libraries(rng)
    usual = recipe.scenario(rng)  # the learning curve is of this one
    record = {"task": usual.task_model.name, "csi": usual.csi, "algo": "direct", "seed": seed}
    record |= {"model_based": True, "timesteps": updates, "settings": {"recipe": name}}
    with torch_threads(1):
        learner = _MixLearner(recipe, usual, updates)
        callback = EvalCallback(usual, seed, in_episodes=usual.episode_length > 1)
        learn(learner, callback, record, folder, lambda point: print(point, flush=True))
    policy_files.save(folder, learner.actor, record)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("agent", choices=RECIPES)
    parser.add_argument("--out", type=Path, required=True, help="a new folder for the policy")
    parser.add_argument("--updates", type=int, help="(default: by agent)")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args(arguments)
    try:
        given.out.mkdir(parents=True)
    except OSError as error:
        parser.error(f"--out must be a new folder that can be made: {error}")
    pretrain(given.agent, given.out, given.updates or RECIPES[given.agent].updates, given.seed)


if __name__ == "__main__":
    main()
