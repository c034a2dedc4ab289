"""Scores policies against the certified optimum, and holds the `relay-gym` command.

Only the names in `__all__` are public.
"""

from typing import TYPE_CHECKING

from relay_gym.common.lazy import lazy_exports

if TYPE_CHECKING:
    from relay_bench.evaluation import evaluate
    from relay_bench.results import Results

__all__ = ["Results", "evaluate"]

__getattr__ = lazy_exports(__name__, {"evaluation": ["evaluate"], "results": ["Results"]})
