"""Scores policies against the certified optimum, and holds the `relay-gym` command.

Only the names in `__all__` are public.
"""

from typing import TYPE_CHECKING

from relay_gym.common.lazy import lazy_exports

if TYPE_CHECKING:
    from relay_bench.job import Job
    from relay_bench.results import Results
    from relay_bench.scoring.evaluation import evaluate
    from relay_bench.team import Team

__all__ = ["Job", "Results", "Team", "evaluate"]

_HOMES = {
    "scoring.evaluation": ["evaluate"],
    "results": ["Results"],
    "team": ["Team"],
    "job": ["Job"],
}
__getattr__, __dir__ = lazy_exports(__name__, _HOMES)
