"""Trains a shipped agent: `python -m agents.pretraining global --out FOLDER`.

It is direct training over a wide mix of simulated scenarios, with no solver and no measured data.
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from rich.progress import track

from agents.learners import episodes
from agents.learners.batch import Batch
from agents.learners.steps import ADAM, ascend, seed_libraries
from agents.networks.actor import DeepSetsActor
from agents.recipes import RECIPES, Recipe
from agents.registry import learning, resolve
from agents.storage import policy_files
from agents.threads import torch_threads
from relay_gym import Scenario
from relay_gym.common.streams import Stream, generator


def pretrain(name: str, folder: Path, updates: int, seed: int) -> None:
    recipe, rng = RECIPES[name], generator(Stream.TRAINING, seed)
    seed_libraries(rng)
    pool = [recipe.scenario(rng) for _ in range(max(1, updates // recipe.updates_per_scenario))]
    task, csi = pool[0].task_model.name, pool[0].csi
    actor = resolve(recipe.network or learning(task).network)(recipe.width, recipe.depth)
    optimizer = torch.optim.Adam(actor.parameters(), **ADAM)
    with torch_threads(1):
        for update in track(range(updates), f"pretraining {name}"):
            progress = update / updates
            warm_up = min(1.0, 0.02 + 30 * progress)
            optimizer.param_groups[0]["lr"] = recipe.learning_rate * warm_up * (1 - progress)
            chosen = rng.integers(len(pool), size=recipe.scenarios_per_update)
            gains = [_gain(recipe, pool[index], actor, rng, progress) for index in chosen]
            ascend(optimizer, torch.stack(gains).mean())
    settings = {"training": {"updates": updates, "learning_rate": recipe.learning_rate}}
    record = {"task": task, "csi": csi, "algo": "direct", "model_based": True, "seed": seed}
    policy_files.save(folder, actor, {**record, "settings": settings})


def _gain(
    recipe: Recipe,
    scenario: Scenario,
    actor: DeepSetsActor,
    rng: np.random.Generator,
    progress: float,
) -> torch.Tensor:
    actor.prepare_for(scenario)
    steps = recipe.links_per_scenario // scenario.n + 1
    if scenario.task_model.stateful:
        return episodes.objective(scenario, actor, rng, max(2, steps // scenario.episode_length))
    batch = Batch.drawn(scenario.task_model, actor, rng, steps)
    return resolve(learning(scenario.task_model.name).objective)(
        batch, actor(batch.inputs), progress
    )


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
