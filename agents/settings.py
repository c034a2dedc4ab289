"""How an agent is trained."""

import dataclasses
import math

from relay_gym.common.checks import check_choice, check_integer, check_number
from relay_gym.common.settings import setting

MODEL_FREE, SHARED_DRAWS, MODEL_BASED = "model-free", "model-free, shared draws", "model-based"
# With what each uses of the environment.
ALGORITHMS = {
    "ppo": SHARED_DRAWS,
    "stock-ppo": MODEL_FREE,
    "sac": MODEL_FREE,
    "td3": MODEL_FREE,
    "direct": MODEL_BASED,
}
POLICIES = ("set", "mlp")


@dataclasses.dataclass(frozen=True)
class TrainSettings:
    algo: str = setting("ppo", "the learning algorithm; direct is model-based", choices=ALGORITHMS)
    policy: str = setting("set", "one network shared by all links, or a flat one", choices=POLICIES)
    memory: bool = setting(False, "direct and ppo: a set policy that remembers earlier steps")
    decentralized: bool = setting(
        False,
        "direct and ppo, in a network: a policy for each kind of node, on its own observation",
    )
    timesteps: int | None = setting(
        None, "steps to train on, over all copies (default: by algorithm and N)", metavar="STEPS"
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
        has_own_loop = self.algo in ("direct", "ppo") and self.policy == "set"
        for name in (
            x for x in ("memory", "decentralized") if getattr(self, x) and not has_own_loop
        ):
            raise ValueError(
                f"{name} is for the set policy of direct and ppo, not {self.algo} ({self.policy})"
            )
        for name, most in (("timesteps", math.inf), ("width", 4096), ("depth", 64)):
            if getattr(self, name) is not None:
                check_integer(name, getattr(self, name), 1, most)
        if self.learning_rate is not None:
            check_number("learning_rate", self.learning_rate, 0, 1, ends=False)
        check_integer("seed", self.seed, 0)
        check_integer("threads", self.threads, 1, 1024)
