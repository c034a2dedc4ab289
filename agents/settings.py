"""How an agent is trained."""

import dataclasses
from typing import NamedTuple

from relay_gym.common.checks import check_choice, check_integer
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
    timesteps: int | None = setting(
        None, "realizations to train on (default: by algorithm and N)", metavar="STEPS"
    )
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
        if self.timesteps is not None:
            check_integer("timesteps", self.timesteps, 1)
        check_integer("seed", self.seed, 0)
        check_integer("threads", self.threads, 1, 1024)
