"""What an evaluation found, as results.json holds it."""

import dataclasses
from typing import Any

RESULTS = "results.json"
FORMAT = "relay-gym results"


@dataclasses.dataclass(frozen=True)
class Row:
    """One policy in one scenario. Rates are in bits/s/Hz, and shares are fractions.

    A policy that failed has its `error` and no figures.
    """

    scenario: str
    policy: str
    kind: str
    mean_rate: float | None = None
    share: float | None = None  # of the mean rate of "optimal", with its paired 95% interval
    share_low: float | None = None
    share_high: float | None = None
    p5_rate: float | None = None
    unused_power: float | None = None  # of P_S + P_R
    seconds_per_decision: float | None = None
    error: str | None = None
    percentiles: list[float] | None = dataclasses.field(default=None, repr=False)  # 0 to 100
    example: list[list[float]] | None = dataclasses.field(default=None, repr=False)  # alpha, beta
    # Of 1 - rate / optimal's, over realizations, or over episodes where a task has a state.
    loss_percentiles: list[float] | None = dataclasses.field(default=None, repr=False)
    # The first episode's series [T, 2], by label, where a task has a state.
    timeline: dict[str, list[list[float]]] | None = dataclasses.field(default=None, repr=False)

    @property
    def title(self) -> str:
        """The policy's name, with the mark that must stand wherever its score does."""
        mark = self.kind.rpartition(", ")[2]
        return f"{self.policy} ({mark})" if mark in ("model-based", "ceiling") else self.policy


@dataclasses.dataclass(frozen=True)
class Scores:
    """All policies in one scenario."""

    scenario: str
    settings: dict[str, Any]
    realizations: int
    certified_gap: float  # the largest on any realization
    notes: list[str]
    rows: list[Row]
    mean_gap: float | None = None  # over episodes, where the oracle does not close its gap


@dataclasses.dataclass(frozen=True)
class Record:
    """A whole evaluation."""

    settings: dict[str, Any]
    seed: int
    scores: list[Scores]
    curves: dict[str, list[list[float]]]  # by agent: step, seconds, mean rate, share
    snr_profile: list[Scores]  # smaller samples at nearby SNRs, for the report's figure
    versions: dict[str, str]

    @property
    def rows(self) -> list[Row]:
        return [row for scores in self.scores for row in scores.rows]
