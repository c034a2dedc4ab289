"""Classical solvers: the paper's methods, simple rules, and the certified optimum.

Only the names in `__all__` are public.
"""

from baselines.battery.wrapper import AmountsOnly
from baselines.playing import Solver
from baselines.policy import as_policy
from baselines.registry import names
from baselines.solving import Solution, solve

__all__ = ["AmountsOnly", "Solution", "Solver", "as_policy", "names", "solve"]
