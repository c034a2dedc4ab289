"""Trains a shipped agent: `python -m agents.pretraining global --out FOLDER`.

It is direct training over a wide mix of simulated scenarios, with no solver and no measured data.
"""

import argparse
import math
from pathlib import Path
from typing import Any

import numpy as np
import torch
from rich.progress import track

from agents.learners.batch import Batch
from agents.learners.steps import ADAM, ascend, seed_libraries
from agents.registry import offering, resolve
from agents.storage import policy_files
from agents.threads import torch_threads
from relay_gym import TDL, Rayleigh, Rician, Scenario
from relay_gym.common.streams import Stream, generator

_WIDTH, _DEPTH = 48, 4
_UPDATES = 12_000
_SCENARIOS_PER_UPDATE, _LINKS_PER_SCENARIO = 4, 1_500
_LEARNING_RATE = 5e-3


def random_scenario(csi: Any, rng: np.random.Generator) -> Scenario:
    n = round(2 ** rng.uniform(0.5, 9))
    wide = rng.random() < 0.25
    per_subchannel_db = rng.uniform(-35, 55) if wide else rng.uniform(-14, 23)
    keywords: dict[str, Any] = {}
    if csi == "local":
        keywords["source"] = "waterfilling" if rng.random() < 0.2 else "equal"
        keywords["delta"] = rng.uniform(0.1, 0.9) if rng.random() < 0.3 else "optimal"
    return Scenario(
        relaying="af" if rng.random() < 0.6 else "asf",
        csi=csi,
        n_subchannels=n,
        snr_db=per_subchannel_db + 10 * math.log10(n),
        tau=10 ** rng.uniform(-2, 2) if wide else 2 ** rng.uniform(-1.5, 1.5),
        channel=_random_channel(n, rng),
        **keywords,
    )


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


def pretrain(csi: Any, folder: Path, updates: int, seed: int) -> None:
    rng = generator(Stream.TRAINING, seed)
    seed_libraries(rng)
    task = Scenario(csi=csi).rules.name
    actor, objective = (
        resolve(offering(task).head)(_WIDTH, _DEPTH),
        resolve(offering(task).objective),
    )
    optimizer = torch.optim.Adam(actor.parameters(), **ADAM)
    # A fixed pool, because each local scenario first has to find its delta*.
    pool = [
        random_scenario(csi, rng) for _ in range(max(1, updates // (1 if csi == "global" else 15)))
    ]
    with torch_threads(1):
        for update in track(range(updates), f"pretraining for {csi} CSI"):
            progress, gain = update / updates, torch.zeros(())
            warm_up = min(1.0, 0.02 + 30 * progress)
            optimizer.param_groups[0]["lr"] = _LEARNING_RATE * warm_up * (1 - progress)
            for index in rng.integers(len(pool), size=_SCENARIOS_PER_UPDATE):
                scenario = pool[index]
                batch = Batch.drawn(
                    scenario.rules, actor, rng, _LINKS_PER_SCENARIO // scenario.n + 1
                )
                gain = gain + objective(batch, actor(batch.inputs), progress)
            ascend(optimizer, gain / _SCENARIOS_PER_UPDATE)
    settings = {"training": {"updates": updates, "learning_rate": _LEARNING_RATE}}
    record = {
        "task": task,
        "csi": csi,
        "algo": "direct",
        "model_based": True,
        "seed": seed,
        "settings": settings,
    }
    policy_files.save(folder, actor, record)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("csi", choices=["global", "local"])
    parser.add_argument("--out", type=Path, required=True, help="a new folder for the policy")
    parser.add_argument("--updates", type=int, default=_UPDATES)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args(arguments)
    try:
        given.out.mkdir(parents=True)
    except OSError as error:
        parser.error(f"--out must be a new folder that can be made: {error}")
    pretrain(given.csi, given.out, given.updates, given.seed)


if __name__ == "__main__":
    main()
