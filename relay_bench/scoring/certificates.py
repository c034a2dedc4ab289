"""What the proofs of a table's solvers come to, and what the table may say of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from baselines.registry import baseline_for
from relay_bench.scoring.playing import Tally
from relay_gym.common.arrays import Array
from relay_gym.scenario import Scenario

_ROUNDING = 1e-9


class Certificate(NamedTuple):
    gaps: Array | None = None  # of the bounds over what their solver reached, as fractions
    bounds: Array | None = None  # on any policy's rates, for each episode
    notes: Sequence[str] = ()


def certificate_of(tallies: Sequence[Tally], scenario: Scenario) -> Certificate:
    """The first of `tallies` is the optimum, with perfect CSI if the others lack it."""
    first = tallies[0]
    if not first.proofs:
        return Certificate()
    upper = np.concatenate([proof.upper_bound for proof in first.proofs])
    bounds = first.by_episode(upper) if len(upper) == len(first.rates) else upper
    # Only a task from outside can bring a false bound, and any row may show it to be one.
    for tally in () if scenario.task_model.is_built_in else tallies:
        if not tally.error and (tally.episodes > bounds + _ROUNDING * abs(bounds)).any():
            return Certificate(notes=[f"{tally.name} passed the bound that optimal gives."])
    proofs = [proof for tally in tallies for proof in tally.proofs]
    gaps = np.concatenate([proof.gaps for proof in proofs])
    stalled = any(proof.stalled for proof in proofs)
    return Certificate(gaps, bounds, gap_notes(scenario, float(gaps.max()), stalled))


def gap_notes(scenario: Scenario, gap: float, stalled: bool) -> list[str]:
    if gap <= (baseline_for("optimal", scenario).usual_gap or np.inf):
        return []
    cause = "ran out of floating-point precision" if stalled else "hit its work limit"
    cause = cause if scenario.task_model.is_built_in else "left a gap"
    return [f"The oracle {cause}: on some realization the optimum may be {gap:.4%} higher."]
