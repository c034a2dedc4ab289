"""How an agent is trained."""

import dataclasses
import math

from relay_gym.common.checks import check_choice, check_integer, check_number
from relay_gym.common.settings import setting

MODEL_FREE, SHARED_DRAWS, MODEL_BASED = "model-free", "model-free, shared draws", "model-based"
# With what each uses of the environment.
ALGORITHMS = {"ppo": SHARED_DRAWS, **dict.fromkeys(["stock-ppo", "sac", "td3"], MODEL_FREE)}
ALGORITHMS["direct"] = MODEL_BASED
POLICIES = ("set", "mlp")
BUILT_IN_ONLY = ("policy", "memory", "decentralized", "learning_rate", "width", "depth", "device")


@dataclasses.dataclass(frozen=True)
class TrainSettings:
    algo: str = setting(
        "ppo", f"one of {', '.join(ALGORITHMS)}, or your train(job) as file.py:name"
    )
    policy: str = setting("set", "one network shared by all links, or a flat one", choices=POLICIES)
    memory: bool = setting(False, "direct and ppo: a set policy that remembers earlier steps")
    decentralized: bool = setting(
        False, "direct and ppo, in a network: each node acts on its own view"
    )
    timesteps: int | None = setting(
        None,
        "steps to train on, over all copies (default: by algorithm and N; 1,000,000 for your own)",
        metavar="STEPS",
    )
    learning_rate: float | None = setting(
        None, "the first; it falls to 0 (default: by algorithm and task)", metavar="RATE"
    )
    width: int | None = setting(None, "units in a layer (default: 32, or the library's for mlp)")
    depth: int | None = setting(None, "hidden layers (default: 3 set layers, or 2 for mlp)")
    seed: int = setting(0, "seeds training and scoring, on separate streams")
    device: str = setting("cpu", "a torch device such as cpu or cuda, or auto")
    threads: int = setting(1, "torch threads; a result repeats for the same seed and threads")

    @property
    def is_own_method(self) -> bool:
        return ":" in self.algo

    @property
    def uses_rollouts(self) -> bool:
        return self.algo in ("direct", "ppo") and self.policy == "set"

    def __post_init__(self) -> None:
        if not self.is_own_method:
            check_choice("algo", self.algo, [*ALGORITHMS, "file.py:name"])
        for name in BUILT_IN_ONLY if self.is_own_method else ():
            if getattr(self, name) != getattr(TrainSettings, name):
                raise ValueError(
                    f"{name} is for the built-in algorithms; give {self.algo} its own settings "
                    "with --option, or in a sweep's [options]"
                )
        check_choice("policy", self.policy, POLICIES)
        for name in ("memory", "decentralized"):
            if getattr(self, name) and not self.uses_rollouts:
                given = f"{self.algo} ({self.policy})"
                raise ValueError(f"{name} is for the set policy of direct and ppo, not {given}")
        for name, most in (("timesteps", math.inf), ("width", 4096), ("depth", 64)):
            if getattr(self, name) is not None:
                check_integer(name, getattr(self, name), 1, most)
        if self.learning_rate is not None:
            check_number("learning_rate", self.learning_rate, 0, 1, ends=False)
        check_integer("seed", self.seed, 0)
        check_integer("threads", self.threads, 1, 1024)
