"""Every learner's hyperparameters: a default for each algorithm, and a table for each task."""

import dataclasses
from dataclasses import replace

from agents.settings import TrainSettings
from relay_gym.scenario import Scenario


@dataclasses.dataclass(frozen=True)
class Hyperparameters:
    """Pairs are a first and a last value, annealed geometrically.

    Budgets count links, not steps, so that training takes about as long at every N.
    """

    learning_rate: float  # the first; it falls linearly to 0
    links_per_batch: int
    links_per_run: int  # the default of `timesteps`, times N, and K in a network
    width: int | None = 32  # None leaves a flat network at Stable-Baselines3's own size
    depth: int | None = 3
    noise: tuple[float, float] = (0.25, 0.03)  # the actions' spread; for sac, the entropy weight
    amount_noise: tuple[float, float] | None = None  # the same for an action's single entries
    discount: float = 0.0
    gae_lambda: float = 0.95
    epochs: int = 1  # over each batch
    minibatches: int = 1
    fewer_copies: int = 16  # by this factor, where the library's copies play whole episodes
    group_size: int = 1  # the copies that share their draws
    credit_links: bool = False  # whether a link's entries change only its own rate, at that step
    softness: tuple[float, float] | None = None  # of the source's relay
    stride: int = 7  # a battery's weights need fewer samples than its amounts: one step in so many


PPO = Hyperparameters(6e-3, 10_240, 12_000_000, noise=(0.2, 0.05), group_size=2)
DIRECT = Hyperparameters(1e-2, 5_120, 8_000_000)
STOCK_PPO = Hyperparameters(3e-3, 10_240, 12_000_000, noise=(0.2, 0.08))
SAC = Hyperparameters(3e-3, 5_120, 3_000_000, noise=(0.02, 0.001), fewer_copies=4)
TD3 = Hyperparameters(3e-3, 5_120, 3_000_000, noise=(0.4, 0.1), fewer_copies=4)
DEFAULTS = {"ppo": PPO, "direct": DIRECT, "stock-ppo": STOCK_PPO, "sac": SAC, "td3": TD3}

_PPO_ON_LINKS = replace(PPO, credit_links=True)
_LARGE_BATCHES = replace(PPO, links_per_batch=40_960, links_per_run=64_000_000)
# `direct` where a task has no gradient: one step on each batch, which makes it REINFORCE.
REINFORCE = replace(_LARGE_BATCHES, learning_rate=1e-2, noise=(0.2, 0.02), group_size=8)
BY_TASK = {
    ("ppo", "allocation"): _PPO_ON_LINKS,
    ("ppo", "selection"): replace(PPO, links_per_run=19_900_000, noise=(0.2, 0.02), group_size=4),
    ("ppo", "source"): replace(
        PPO, learning_rate=1e-2, links_per_run=19_900_000, noise=(0.3, 0.1), group_size=4
    ),
    ("ppo", "battery"): replace(
        _PPO_ON_LINKS,
        learning_rate=5e-3,
        links_per_batch=81_920,
        links_per_run=19_900_000,
        amount_noise=(0.15, 0.05),
        gae_lambda=0.8,
        minibatches=8,
        noise=(0.3, 0.15),
        group_size=4,
    ),
    ("ppo", "network"): replace(
        _PPO_ON_LINKS, links_per_batch=40_960, links_per_run=20_000_000, group_size=8
    ),
    ("direct", "battery"): replace(
        DIRECT, learning_rate=3e-2, links_per_batch=81_920, links_per_run=38_000_000, stride=15
    ),
    ("direct", "source"): replace(DIRECT, softness=(0.1, 0.02)),
    ("direct", "network"): replace(DIRECT, links_per_run=3_000_000),
    ("stock-ppo", "battery"): replace(STOCK_PPO, links_per_run=20_000_000),
}
FOR_TEAMS = {
    "ppo": replace(_LARGE_BATCHES, credit_links=True, noise=(0.2, 0.1)),
    "direct": replace(DIRECT, links_per_batch=10_240, links_per_run=12_000_000),
}
# A flat network needs smaller steps than the set network, whose gradient averages links.
_FLAT_RATES = {"ppo": 1e-3, "direct": 2e-3, "stock-ppo": 1e-3, "sac": 6e-4, "td3": 6e-4}
_USUAL_CAPACITY = 8.0  # which `gae_lambda` and `amount_noise` are set for


def hyperparameters_for(scenario: Scenario, settings: TrainSettings) -> Hyperparameters:
    """The tables', fitted to the scenario and the policy, and over those the user's own."""
    algo, task = settings.algo, scenario.task_model
    usual = REINFORCE if algo == "direct" and not task.differentiable else DEFAULTS[algo]
    hyper = FOR_TEAMS[algo] if settings.decentralized else BY_TASK.get((algo, task.name), usual)
    if task.stateful:
        hyper = replace(hyper, discount=0.95)
    if settings.policy == "mlp":
        hyper = replace(hyper, learning_rate=_FLAT_RATES[algo], width=None, depth=None)
        if algo == "stock-ppo":  # only a flat network may reuse a batch, and stay stable
            hyper = replace(hyper, noise=(0.5, 0.2), epochs=4)
    if "battery" in task.keywords:
        hyper = _for_batteries(hyper, scenario, settings)
    own = {key: getattr(settings, key) for key in ("learning_rate", "width", "depth")}
    return replace(hyper, **{key: value for key, value in own.items() if value is not None})


def _for_batteries(
    hyper: Hyperparameters, scenario: Scenario, settings: TrainSettings
) -> Hyperparameters:
    if settings.algo == "ppo" and hyper.amount_noise:
        # A larger battery is drawn on by smaller fractions, and its energy pays off later.
        pace, (first, last) = min(1.0, _USUAL_CAPACITY / scenario.battery), hyper.amount_noise
        fading = 1 - pace * (1 - hyper.gae_lambda)
        return replace(hyper, amount_noise=(pace * first, pace * last), gae_lambda=fading)
    if settings.algo == "stock-ppo" and scenario.hops.memoryless:
        # The luck of the harvest drowns what a link's weight does to a return. So an advantage
        # looks one step ahead, and the weights are explored far more than the amounts.
        hyper = replace(hyper, gae_lambda=0.0, noise=(1.5, 0.8), amount_noise=(0.1, 0.1))
        return replace(hyper, learning_rate=7e-3) if settings.policy == "set" else hyper
    return hyper
