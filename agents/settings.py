"""How an agent is trained."""

import dataclasses
import math
from typing import NamedTuple

from relay_gym.common.checks import check_choice, check_integer, check_number
from relay_gym.common.settings import setting


class Algorithm(NamedTuple):
    learner: str  # module:class, as text so that this file needs no torch
    model_based: bool  # whether it uses anything but what `reset` and `step` return


ALGORITHMS = {
    "ppo": Algorithm("agents.learners.ppo:PPOLearner", model_based=True),
    "stock-ppo": Algorithm("agents.learners.stock_ppo:StockPPOLearner", model_based=False),
    "sac": Algorithm("agents.learners.off_policy:SACLearner", model_based=False),
    "td3": Algorithm("agents.learners.off_policy:TD3Learner", model_based=False),
    "direct": Algorithm("agents.learners.direct:DirectLearner", model_based=True),
}
POLICIES = ("set", "mlp")


@dataclasses.dataclass(frozen=True)
class TrainSettings:
    algo: str = setting(
        "ppo", "the learning algorithm; ppo and direct are model-based", choices=ALGORITHMS
    )
    policy: str = setting("set", "one network shared by all links, or a flat one", choices=POLICIES)
    memory: bool = setting(False, "direct and ppo: a set policy that remembers earlier steps")
    decentralized: bool = setting(
        False, "direct, in a network: a policy for each kind of node, on its own observation"
    )
    timesteps: int | None = setting(
        None, "realizations to train on (default: by algorithm and N)", metavar="STEPS"
    )
    learning_rate: float | None = setting(
        None, "the first; it falls to 0 (default: by algorithm and task)", metavar="RATE"
    )
    width: int | None = setting(None, "units in a layer (default: 32, or the library's for mlp)")
    depth: int | None = setting(None, "hidden layers (default: 3 set layers, or 2 for mlp)")
    seed: int = setting(0, "seeds training and scoring, on separate streams")
    device: str = setting("cpu", "a torch device such as cpu or cuda, or auto")
    threads: int = setting(1, "torch threads; a result repeats for the same seed and threads")

    def __post_init__(self) -> None:
        check_choice("algo", self.algo, ALGORITHMS)
        check_choice("policy", self.policy, POLICIES)
        if self.memory and (self.algo not in ("direct", "ppo") or self.policy != "set"):
            raise ValueError(
                f"memory is for the set policy of direct and ppo, not {self.algo} ({self.policy})"
            )
        if self.decentralized and (self.algo, self.policy) != ("direct", "set"):
            raise ValueError(
                f"decentralized is for the set policy of direct, not {self.algo} ({self.policy})"
            )
        for name, most in (("timesteps", math.inf), ("width", 4096), ("depth", 64)):
            if getattr(self, name) is not None:
                check_integer(name, getattr(self, name), 1, most)
        if self.learning_rate is not None:
            check_number("learning_rate", self.learning_rate, 0, 1, ends=False)
        check_integer("seed", self.seed, 0)
        check_integer("threads", self.threads, 1, 1024)
