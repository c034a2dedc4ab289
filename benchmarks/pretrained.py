"""The pretrained agents, in percent, over a grid of 96 scenarios for each task."""

import itertools
import math
import statistics
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.measuring import Figure
from relay_bench import evaluate
from relay_gym import Rayleigh, Scenario
from relay_gym.model.harvest import MODELS as HARVESTS
from relay_gym.model.physics import PAPER_RELAYINGS
from relay_gym.tasks.table import all_ids

_RULES = ["paper-equal", "paper-waterfilling"]
_ON_BATTERIES = {"pretrained": -3, "dynamic-programming": -0.5}


def grid(relayings: tuple[str, ...] = PAPER_RELAYINGS, **keywords: Any) -> list[Scenario]:
    axes = itertools.product(relayings, (4, 20, 64, 256), (-10, 0, 10, 20), (0.5, 1, 2))
    return [
        Scenario(
            relaying=relaying,
            n_subchannels=n,
            snr_db=each + 10 * math.log10(n),
            tau=tau,
            **keywords,
        )
        for relaying, n, each, tau in axes
    ]


def on_the_way(part: float, **keywords: Any) -> Scenario:
    """The relay at `part` of a link of 1 km, under the path loss of a macro cell."""
    hops = tuple(Rayleigh(path_loss_db=128.1 + 37.6 * math.log10(km)) for km in (part, 1 - part))
    return Scenario(snr_db=134, tau=0.5, channel=hops, **keywords)


def any_one_step(rng: np.random.Generator) -> Scenario:
    n, losses = round(2 ** rng.uniform(0, 7)), rng.uniform(-30, 30, 2)
    models = ["rayleigh:", "rician:k_factor=30,", "tdl-a:", "tdl-d:subcarrier_spacing=1e6,"]
    return Scenario(
        relaying=str(rng.choice(["af", "asf", "df", "dsf"])),
        n_subchannels=n,
        snr_db=rng.uniform(-20, 50) + 10 * math.log10(n),
        tau=10 ** rng.uniform(-1.5, 1.5),
        channel=tuple(f"{rng.choice(models)}path_loss_db={each}" for each in losses),
        csi_error=rng.uniform(0, 0.8) * (rng.random() < 0.3),
    )


def geometry() -> Iterator[Figure]:
    """The one-step agents where the hops are unequal."""
    for case in (case for case in all_ids().values() if "csi" in case):
        places = [on_the_way(part, **case) for part in np.linspace(0.05, 0.95, 19)]
        tables = evaluate("pretrained", places, realizations=1000).scores
        lowest = min(100 * (each.rows[1].share or 0) for each in tables)
        least = 99 if case["csi"] == "global" else -math.inf
        yield Figure(f"{places[0].env_id}: lowest share along the way", lowest, least)
    rng = np.random.default_rng(1)
    scenarios = [any_one_step(rng) for _ in range(400)]
    tables = evaluate(["pretrained", "waterfilling"], scenarios, realizations=300).scores
    quiet = [each.rows for each in tables if "pretrained:" not in " ".join(each.notes)]
    yield Figure("of 400 random scenarios, those without a note", len(quiet))
    leads = [100 * ((rows[-2].share or 0) - (rows[-1].share or 0)) for rows in quiet]
    yield Figure("  the least lead over waterfilling there, in points", min(leads), least=-1)


def run() -> Iterator[Figure]:
    for what, scenarios, mean, worst in (
        ("global CSI", grid(), 99.5, 98),
        ("local CSI", grid(csi="local"), 99, -math.inf),
        ("decoding", grid(("df", "dsf")), 99.5, 98),
    ):
        rows = evaluate("pretrained", scenarios, realizations=1000).rows
        shares = [100 * (row.share or 0) for row in rows if row.policy == "pretrained"]
        yield Figure(f"{what}: mean share of optimal", statistics.mean(shares), least=mean)
        yield Figure(f"{what}: worst scenario", min(shares), least=worst)
    gains: dict[str, list[float]] = {relaying: [] for relaying in PAPER_RELAYINGS}
    for scenario in grid(task="source"):
        results = evaluate(["pretrained", *_RULES], scenario, realizations=80_000 // scenario.n)
        _, ours, *rules = (row.mean_rate or 0 for row in results.rows)
        gains[scenario.relaying].append(100 * (ours / max(rules) - 1))
    for relaying, each in gains.items():
        what = f"source, {relaying.upper()}: gain over the paper's better rule"
        yield Figure(f"{what}, mean", statistics.mean(each))
        yield Figure(f"{what}, worst scenario", min(each), least=-1)


def wide_batteries() -> Iterator[Figure]:
    """The pretrained agent and dynamic programming against fixed-fraction, off the defaults."""
    for relaying in ("af", "df"):
        leads = []
        for harvest, capacity, steps in itertools.product(HARVESTS, (1, 8, 1000), (8, 64, 512)):
            keywords = {"harvest": harvest, "battery": capacity, "episode_length": steps}
            scenario = Scenario(task="battery", relaying=relaying, **keywords)  # type: ignore[arg-type]
            rows = evaluate([*_ON_BATTERIES, "fixed-fraction"], scenario, realizations=2048).rows
            *ours, rule = (100 * (row.share or 0) for row in rows[1:])
            leads.append([each - rule for each in ours])
        for (name, least), each in zip(
            _ON_BATTERIES.items(), zip(*leads, strict=True), strict=True
        ):
            yield Figure(f"{relaying.upper()}: {name}'s least lead, in points", min(each), least)
