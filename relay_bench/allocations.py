"""Finds and writes one policy's allocation for every realization, for `relay-gym solve`."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat

from baselines.playing import Played
from relay_bench.output.tables import Table, as_csv
from relay_bench.processes import Advance
from relay_bench.scoring.adapters import PolicyAdapter
from relay_bench.scoring.ceilings import certificate_of
from relay_bench.scoring.eval_envs import EvalEnv
from relay_bench.scoring.labels import scenario_label
from relay_bench.scoring.own_data import channel_notes, rows_trained_on
from relay_bench.scoring.playing import play_all
from relay_bench.scoring.records import Row
from relay_gym.common.arrays import Array, join_rows
from relay_gym.common.storage import to_json, write_file
from relay_gym.common.streams import Stream
from relay_gym.model.physics import split_channels
from relay_gym.scenario import Scenario
from relay_gym.tasks.fixed_episodes import FixedEpisodes

_FORMAT = "relay-gym allocations"


def allocate(
    adapter: PolicyAdapter, eval_env: EvalEnv, count: int, seed: int, advance: Advance
) -> tuple[dict[str, Array], Table]:
    """The arrays to write, and a summary of them."""
    scenario = eval_env.scenario
    (tally,) = play_all([adapter], eval_env, count, Stream.EVALUATION, seed, advance, keep=True)
    if tally.error:
        raise ValueError(f"{adapter.name} failed: {tally.error}")
    arrays = {"realization": np.arange(count) + scenario.csi_delay}
    arrays |= join_rows([_columns(scenario, *each) for each in tally.kept])
    rates, notes = arrays["sum_rate"], tally.notes()
    notes += channel_notes(scenario, rates)
    rows = [
        ["realizations", f"{count:,}"],
        ["mean sum rate (bits/s/Hz)", f"{rates.mean():.6g}"],
        ["5th percentile", f"{np.percentile(rates, 5):.6g}"],
        ["source's budget spent", f"{arrays['alpha'].sum(axis=-1).mean():.1%}"],
        ["relay's budget spent", f"{arrays['beta'].sum(axis=-1).mean():.1%}"],
    ]
    gaps, _, remarks = certificate_of([tally], scenario)
    if gaps is not None and scenario.perfect_csi:
        rows.append(["largest certified gap", f"{gaps.max():.1e}"])
        notes += remarks
    if rows_trained_on(adapter.settings, scenario):
        notes.append("The agent trained on most of these rows, so this is no fair score.")
    label = scenario_label(scenario.describe())
    row = Row(label, adapter.name, tally.review.kind or adapter.kind, access=adapter.access)
    title = f"{row.title} on {label}"
    return arrays, Table(title, ["figure", "value"], rows, notes)


def _columns(scenario: Scenario, episodes: FixedEpisodes, played: Played) -> dict[str, Array]:
    gains, info = episodes.links.physical() / scenario.budgets, played.outcome.info()
    first = {"sum_rate": info["sum_rate"]}
    # A bound found for an estimate says nothing of the true channel.
    if played.proof and scenario.perfect_csi:
        steps = len(gains) // len(played.proof.upper_bound)
        name = "upper_bound" if steps == 1 else "episode_upper_bound"
        first[name] = played.proof.upper_bound.repeat(steps)
    g, h, d = split_channels(gains)
    hops = {"g_power": g.reshape(info["beta"].shape), "h_power": h.reshape(info["beta"].shape)}
    return first | info | hops | ({"d_power": d[:, 0]} if scenario.topology.has_direct else {})


def write_allocations(path: Path, arrays: Mapping[str, Array], record: Mapping[str, Any]) -> None:
    """`arrays` are `[M]`, `[M, N]` or `[M, K, N]`. The path's ending chooses the format."""
    writers = {".csv": _as_csv, ".json": _as_json, ".mat": _as_mat}
    write_file(path, writers[path.suffix.lower()](arrays, record))


def _as_csv(arrays: Mapping[str, Array], _: Mapping[str, Any]) -> bytes:
    headings = [
        name + "_".join(map(str, index))
        for name, values in arrays.items()
        for index in np.ndindex(values.shape[1:])
    ]
    tables = [values.reshape(len(values), -1) for values in arrays.values()]
    rows = ([x for part in parts for x in part.tolist()] for parts in zip(*tables, strict=True))
    return as_csv(headings, rows).encode()


def _as_json(arrays: Mapping[str, Array], record: Mapping[str, Any]) -> bytes:
    lists = {name: values.tolist() for name, values in arrays.items()}
    return to_json(_FORMAT, {**record, **lists}, indent=None).encode()


def _as_mat(arrays: Mapping[str, Array], record: Mapping[str, Any]) -> bytes:
    content = io.BytesIO()
    savemat(content, {**arrays, "about": to_json(_FORMAT, record, indent=None)}, oned_as="column")
    return content.getvalue()
