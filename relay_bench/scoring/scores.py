"""One scenario's table: chooses the realizations, plays every policy, and adds the notes."""

from collections.abc import Sequence

import numpy as np

from baselines.registry import baseline_for, optimal_for
from relay_bench.processes import Advance
from relay_bench.scoring import ceilings
from relay_bench.scoring.adapters import PolicyAdapter, baseline, perfect_csi
from relay_bench.scoring.eval_envs import EvalEnv
from relay_bench.scoring.labels import scenario_label
from relay_bench.scoring.own_data import (
    channel_notes,
    held_out_notes,
    held_out_rows,
    hold_out,
    rows_are_alike,
    rows_trained_on,
)
from relay_bench.scoring.playing import Metrics, Tally, play_all
from relay_bench.scoring.realizations import count_for
from relay_bench.scoring.records import Ceiling, Scores
from relay_bench.scoring.wrapped_play import IN_USE
from relay_gym.common.streams import Stream
from relay_gym.envs.layers import scenario_of
from relay_gym.scenario import Scenario

NOT_INDEPENDENT = (
    "The file's rows are not independent: neighbouring rows are alike. The intervals come from "
    "block means, and speak of this trace alone."
)
IMPERFECT = "Every policy but the ceiling acts on the same imperfect estimates."
OF_THE_SUM_RATE = "optimal is the optimum of the sum rate, and need not be best by another metric."
_CEILING_WORK = 0.7  # roughly its part of the time, for the progress bar


def score(
    adapters: Sequence[PolicyAdapter],
    eval_env: EvalEnv,
    realizations: int | None,
    stream: Stream,
    seed: int,
    advance: Advance,
    ceiling: Ceiling | bool = False,
    metrics: Metrics | None = None,
) -> Scores:
    """`ceiling` says whether to find it, or is one that is known already."""
    asked = scenario = eval_env.scenario
    playing = [each for each in (baseline("optimal"), *adapters) if each.applies_to(scenario)]
    playing = playing or [baseline("random")]
    dependent, notes = rows_are_alike(scenario), _baseline_notes(playing, scenario)
    eval_env = _fair_part(playing, eval_env, notes)
    scenario = eval_env.scenario
    if not scenario.perfect_csi and optimal_for(scenario):
        playing.insert(0, perfect_csi())
        notes.append(IMPERFECT)
    if dependent:
        notes.append(NOT_INDEPENDENT)
    notes += _other_id_notes(playing, scenario)
    count = count_for(scenario, realizations)
    notes += _count_notes(scenario, realizations, count)

    bound = ceilings.bound_for(scenario) if ceiling is True else None
    work = _CEILING_WORK if bound else 0.0
    sample, rest = (count, stream, seed), 1 - work
    tallies = play_all(playing, eval_env, *sample, lambda x: advance(x * rest), metrics=metrics)
    gaps, proven, remarks = ceilings.certificate_of(tallies, scenario)
    notes += remarks
    notes += [note for tally in tallies for note in tally.notes()]
    notes += _unwrapped_notes(tallies, eval_env)
    label = scenario_label(asked.describe())
    best = next((each.rates for each in tallies if each.name == "optimal"), np.zeros(count))
    rows = [tally.row(label, best, dependent) for tally in tallies]
    for row in (row for row in rows if row.budget_mark):
        counted = f"{row.steps:,} steps of {row.budget:,} were counted"
        notes.append(f"{row.policy}: {row.budget_mark}; {counted}.")
    notes += [OF_THE_SUM_RATE] * bool(metrics and optimal_for(scenario))
    as_asked = {key: getattr(asked, key) for key in asked.task_model.derived()}
    settings = scenario.describe() | as_asked
    notes += channel_notes(scenario, best)
    largest_gap = mean_gap = None
    if gaps is not None:
        largest_gap = float(gaps.max())
        mean_gap = None if baseline_for("optimal", scenario).usual_gap else float(gaps.mean())
    found = ceiling if isinstance(ceiling, Ceiling) else None
    if ceiling is True:
        bounds = {} if proven is None else {ceilings.certificate_knows(scenario): proven}
        if bound:
            sampled = ceilings.sampled_bounds(bound, scenario, *sample, lambda x: advance(x * work))
            bounds[bound.knows] = sampled
        found = ceilings.lowest_ceiling(bounds, tallies[0].by_episode(best), dependent=dependent)
        notes += [] if found else ["No ceiling is known for this task."]
    return Scores(label, settings, count, largest_gap, notes, rows, mean_gap, found)


def _fair_part(adapters: Sequence[PolicyAdapter], eval_env: EvalEnv, notes: list[str]) -> EvalEnv:
    """Without the rows that an agent trained on. Adds to `notes` what is left unfair."""
    scenario, files, trained = eval_env.scenario, eval_env.scenario.recordings(), set[str]()
    for adapter in adapters:
        for key, count in rows_trained_on(adapter.settings, scenario).items():
            if count <= len(files[key]) - held_out_rows(files[key]):
                trained.add(key)
            else:
                notes.append(f"{adapter.name}: it trained on rows that it is scored on.")
    named = filter(None, (each.baseline for each in adapters))
    tuned = [name for name in named if baseline_for(name, scenario).tuned]
    learners = [name for name in tuned if baseline_for(name, scenario).learns]
    if learners and "channel" in files:
        trained.add("channel")
    if tuned and files.keys() - trained:
        notes.append(f"Tuned on the rows that are scored: {', '.join(tuned)}.")
    if not trained:
        return eval_env
    training, scored = hold_out(scenario, trained)
    notes += held_out_notes(training, scored, trained)
    return EvalEnv(scored, eval_env.env, training)


def _baseline_notes(adapters: Sequence[PolicyAdapter], scenario: Scenario) -> list[str]:
    named = (each.baseline for each in adapters if each.baseline)
    return list(filter(None, (baseline_for(name, scenario).note(scenario) for name in named)))


def _other_id_notes(adapters: Sequence[PolicyAdapter], scenario: Scenario) -> list[str]:
    notes = []
    for adapter in adapters:
        with IN_USE:
            held = None if adapter.home is None else scenario_of(adapter.home).env_id
        own = adapter.settings.get("scenario", {}).get("env", held)
        if own not in (None, scenario.env_id):
            notes.append(f"{adapter.name}: it was made for {own}.")
    return notes


def _unwrapped_notes(tallies: Sequence[Tally], eval_env: EvalEnv) -> list[str]:
    with IN_USE:
        wrappers = [*eval_env.wrappers, *(x for each in tallies for x in each.review.wrappers)]
    without = [each.name for each in tallies if not (each.review.wrappers or each.error)]
    note = (
        f"{', '.join(without)} played without {', '.join(dict.fromkeys(wrappers))}, so no limit or "
        "help of that wrapping applies to them."
    )
    return [note] if wrappers else []


def _count_notes(scenario: Scenario, wanted: int | None, count: int) -> list[str]:
    length, rows = scenario.episode_length, len(scenario.recordings().get("channel", ()))
    if rows and count > rows:
        return [f"The file has only {rows:,} rows, so its one episode wraps around."]
    if rows and count < min(rows - scenario.csi_delay, wanted or rows):
        return [f"The file's last {rows - count:,} rows make no whole episode, and are left out."]
    if wanted and count > wanted:
        return [f"Episodes of {length:,} steps are played whole, so {wanted:,} became {count:,}."]
    return []
