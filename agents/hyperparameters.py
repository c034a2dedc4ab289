"""Every learner's hyperparameters, in one table by algorithm and task."""

import dataclasses
from typing import Any

from agents.settings import TrainSettings
from relay_gym.scenario import Scenario


@dataclasses.dataclass(frozen=True)
class Hyperparameters:
    """Pairs are a first and a last value, annealed geometrically.

    Budgets count links, not realizations, so that training takes about as long at every N.
    """

    learning_rate: float  # the first; it falls linearly to 0
    links_per_batch: int
    links_per_run: int  # the default of `timesteps`, times N, and K in a network
    width: int | None = 32  # None leaves a flat network at Stable-Baselines3's own size
    depth: int | None = 3
    noise: tuple[float, float] = (0.25, 0.03)  # the actions' spread; for sac, the entropy weight
    relative_noise: bool = False  # whether `ppo` explores a weight in proportion to its size
    amount_noise: tuple[float, float] | None = None  # the spread of what a battery spends
    discount: float = 0.0
    gae_lambda: float = 0.95
    epochs: int = 1  # over each batch
    fewer_copies: int = 16  # by this factor, where each copy plays whole episodes


# A row applies if the run has all its words: an algorithm, a task's name, "set" or "mlp", "memory"
# or "memoryless", "decentralized", a protocol's name, and "independent" for steps that are. Later
# rows win.
TABLE: list[tuple[str, dict[str, Any]]] = [
    ("direct", {"learning_rate": 1e-2, "links_per_batch": 5_120, "links_per_run": 8_000_000}),
    ("direct battery", {"links_per_batch": 30_720, "links_per_run": 40_000_000}),
    ("ppo", {"learning_rate": 1e-2, "links_per_batch": 10_240, "links_per_run": 5_000_000}),
    # At 1e-2, one seed in a few ends clearly lower.
    ("ppo shares memoryless", {"learning_rate": 6e-3}),
    (
        "ppo battery",
        {"learning_rate": 3e-3, "links_per_batch": 81_920, "links_per_run": 50_000_000},
    ),
    ("ppo battery", {"amount_noise": (0.15, 0.05), "gae_lambda": 0.8, "epochs": 2}),
    # Under decoding a strong hop has a tiny weight, which even noise would swamp.
    ("ppo decode", {"relative_noise": True, "noise": (0.3, 0.12)}),
    ("ppo decode shares", {"links_per_run": 14_000_000}),
    ("direct network set", {"links_per_run": 3_000_000}),
    ("decentralized", {"links_per_run": 12_000_000, "links_per_batch": 10_240}),
    ("ppo network set", {"noise": (0.1, 0.05), "relative_noise": False}),
    ("ppo network set", {"learning_rate": 3e-3, "links_per_batch": 5_120}),
    ("funding", {"noise": (0.2, 0.02)}),
    ("source", {"noise": (0.15, 0.02)}),
    ("battery", {"discount": 0.95}),
    ("sac", {"learning_rate": 3e-3, "links_per_batch": 5_120, "links_per_run": 3_000_000}),
    ("td3", {"learning_rate": 3e-3, "links_per_batch": 5_120, "links_per_run": 3_000_000}),
    ("sac", {"noise": (0.02, 0.001), "fewer_copies": 4}),
    ("td3", {"noise": (0.4, 0.1), "fewer_copies": 4}),
    # A flat network needs smaller steps than the set network, whose gradient averages links.
    ("mlp", {"learning_rate": 6e-4, "width": None, "depth": None}),
    ("mlp direct", {"learning_rate": 2e-3}),
    ("mlp ppo", {"learning_rate": 2e-3}),
    ("mlp ppo battery", {"learning_rate": 6e-4}),
    ("stock-ppo", {"learning_rate": 3e-3, "links_per_batch": 10_240, "links_per_run": 12_000_000}),
    ("stock-ppo", {"noise": (0.2, 0.08)}),
    # Only a flat network may reuse a batch; the set network becomes unstable.
    ("stock-ppo mlp", {"learning_rate": 1e-3, "noise": (0.5, 0.2), "epochs": 4}),
    ("stock-ppo battery", {"links_per_run": 20_000_000}),
    # The luck of the harvest drowns what a link's weight does to a return. So an advantage looks
    # one step ahead, and the weights are explored far more than the amounts.
    ("stock-ppo battery independent", {"gae_lambda": 0.0, "noise": (1.5, 0.8)}),
    ("stock-ppo battery independent", {"amount_noise": (0.1, 0.1)}),
    ("stock-ppo battery independent set", {"learning_rate": 7e-3}),
]


def hyperparameters_for(scenario: Scenario, settings: TrainSettings) -> Hyperparameters:
    """The table's, and over those the user's own."""
    words = {settings.algo, settings.policy, scenario.task_model.name, scenario.protocol.name}
    words.add("memory" if settings.memory else "memoryless")
    words.add("independent" if scenario.hops.memoryless else "correlated")
    words.add("decentralized" if settings.decentralized else "centralised")
    rows = [values for needs, values in TABLE if words.issuperset(needs.split())]
    own = {key: getattr(settings, key) for key in ("learning_rate", "width", "depth")}
    rows.append({key: value for key, value in own.items() if value is not None})
    return Hyperparameters(**{key: value for row in rows for key, value in row.items()})
