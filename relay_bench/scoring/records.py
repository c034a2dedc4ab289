"""What an evaluation found, as results.json holds it."""

import dataclasses
from typing import Any

RESULTS = "results.json"
FORMAT = "relay-gym results"
_BUDGET_SLACK = 1.05  # learners train in whole batches


@dataclasses.dataclass(frozen=True)
class Row:
    """One policy in one scenario. A policy that failed has its `error`, and no figures.

    Attributes:
        scenario: The table's title.
        policy: Its name.
        kind: "baseline", "ceiling", "agent" or "user"; the last two may add ", decentralized",
            and then ", model-based".
        mean_rate: The mean sum rate, in bits/s/Hz.
        share: That over the mean sum rate of "optimal", as a fraction.
        share_low: The lower end of its paired 95% confidence interval.
        share_high: The upper end.
        p5_rate: The sum rate's 5th percentile, in bits/s/Hz.
        unused_power: The fraction of `P_S + P_R` that was left unspent.
        seconds_per_decision: On one thread.
        error: Why it failed.
        percentiles: The sum rate's, from 0 to 100.
        example: `alpha`, and `beta` of each relay, on the first realization.
        loss_percentiles: Of `1 - rate / optimal's`, over realizations; with batteries, episodes.
        timeline: With batteries, the first episode's series `(T, 2)`, by label.
        access: What its training used: "model-free", "model-free, shared draws" or "model-based".
            None for a baseline, and where that is not known.
        steps: How many its training took, over all copies; None where that is not known.
        budget: How many it was allowed.
        metrics: The mean of each of `evaluate`'s `metrics`; None for one that failed.
        metric_intervals: The ends of their 95% confidence intervals.
        decentralized: Whether each node acts on its own observation alone; of a baseline too.
    """

    scenario: str
    policy: str
    kind: str
    mean_rate: float | None = None
    share: float | None = None
    share_low: float | None = None
    share_high: float | None = None
    p5_rate: float | None = None
    unused_power: float | None = None
    seconds_per_decision: float | None = None
    error: str | None = None
    percentiles: list[float] | None = dataclasses.field(default=None, repr=False)
    example: list[list[float]] | None = dataclasses.field(default=None, repr=False)
    loss_percentiles: list[float] | None = dataclasses.field(default=None, repr=False)
    timeline: dict[str, list[list[float]]] | None = dataclasses.field(default=None, repr=False)
    access: str | None = None
    steps: int | None = None
    budget: int | None = None
    metrics: dict[str, float | None] = dataclasses.field(default_factory=dict, hash=False)
    metric_intervals: dict[str, list[float | None]] = dataclasses.field(
        default_factory=dict, hash=False, repr=False
    )
    decentralized: bool = False

    @property
    def budget_mark(self) -> str:
        """What every table says of its steps, if anything."""
        if self.steps is None or self.budget is None:
            return ""
        over = self.steps > _BUDGET_SLACK * self.budget
        return "over budget" if over else "" if self.steps else "no steps counted"

    @property
    def title(self) -> str:
        """The policy's name, with the marks that must stand wherever its score does."""
        marks = self.kind.split(", ")[self.kind != "ceiling" :]
        marks += [self.access] if self.access and self.access not in marks else []
        return f"{self.policy} ({', '.join(marks)})" if marks else self.policy


@dataclasses.dataclass(frozen=True)
class Ceiling:
    """A bound on the expected rate of every policy that sees only its observations.

    Attributes:
        share: Its estimate over the mean sum rate of "optimal", as a fraction. None where "optimal"
            earns nothing.
        share_low: The lower end of its paired 95% confidence interval.
        share_high: The upper end.
        knows: What the bound is still told, in words.
    """

    share: float | None
    share_low: float | None
    share_high: float | None
    knows: str


@dataclasses.dataclass(frozen=True)
class Scores:
    """All policies in one scenario.

    Attributes:
        scenario: The table's title.
        settings: The scenario's keywords.
        realizations: The steps that were scored.
        certified_gap: How far, as a fraction, the proven bound was above "optimal" at worst.
            None for a task from outside whose "optimal" proves nothing.
        notes: What stands under the table.
        rows: One for each policy.
        mean_gap: With batteries, that gap's mean over the episodes.
        ceiling: What no policy can pass; None unless it was asked for, or this is a suite.
        team_ceiling: In a network, the same for relays that cannot talk.
    """

    scenario: str
    settings: dict[str, Any]
    realizations: int
    certified_gap: float | None
    notes: list[str]
    rows: list[Row]
    mean_gap: float | None = None
    ceiling: Ceiling | None = None
    team_ceiling: Ceiling | None = None


@dataclasses.dataclass(frozen=True)
class Record:
    """A whole evaluation."""

    settings: dict[str, Any]
    seed: int
    scores: list[Scores]
    curves: dict[str, list[list[float]]]
    snr_profile: list[Scores]
    versions: dict[str, str]

    @property
    def rows(self) -> list[Row]:
        return [row for scores in self.scores for row in scores.rows]
