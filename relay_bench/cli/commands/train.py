"""Train an agent, and score it beside every baseline."""

import argparse
import ast
import contextlib
import dataclasses
import json
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from agents.settings import TrainSettings
from relay_bench.cli import flags
from relay_bench.options import ScenarioOptions, pick
from relay_bench.user_code import UserCode, load_metrics

if TYPE_CHECKING:
    from agents.curve import Point
    from relay_bench.results import Results
    from relay_bench.runs import Run

EXAMPLE = "relay-gym train --env RelayASF-v0 --snr-db 10 --algo direct --out runs/asf"


def add_flags(parser: argparse.ArgumentParser) -> None:
    flags.add_out(parser, "a new run folder (default: a dated one under runs/)")
    parser.add_argument("--resume", type=Path, metavar="DIR", help="go on with an interrupted run")
    flags.add_realizations(parser, f"{flags.USUAL_REALIZATIONS} last fifth")
    flags.add_ceiling(parser)
    flags.add_metric(parser)
    help = "settings of your own method, which it finds in job.options"
    flags.add_several(parser, "--option", "KEY=VALUE", help)
    flags.add_settings(parser, "training", TrainSettings)
    flags.add_scenario(parser)


def run(given: dict[str, Any]) -> int:
    out, resume = given.pop("out", None), given.pop("resume", None)
    ceiling, own = given.pop("ceiling", False), _own_options(given.pop("option", ()))
    metrics = [UserCode.find("--metric", each) for each in given.pop("metric", ())]
    options = ScenarioOptions(**pick(ScenarioOptions, given)).anchored(Path.cwd())
    training = TrainSettings(**pick(TrainSettings, given))
    if not resume:
        scenario = options.build()  # a mistake should not have to wait for torch to load
    elif own or (out and out.resolve() != resume.resolve()):
        flag = "--option" if own else "--out"
        raise ValueError(f"--resume goes on as the run began; leave {flag} out")

    from relay_bench.job import NO_RESUMING
    from relay_bench.output.folders import claim, fresh_folder
    from relay_bench.output.terminal import say, say_what_was_read, warn
    from relay_bench.runs import RUN, Run, kept_settings, stored_settings
    from relay_bench.scoring.records import RESULTS

    if resume:
        changes = {key: getattr(options, key, value) for key, value in given.items()}
        kept_settings(resume, changes)
        if (resume / RESULTS).exists():  # before any code that the folder names is imported
            return _show_finished(resume, ceiling, metrics)
        if "method" in (stored := stored_settings(resume)):
            raise ValueError(f"{NO_RESUMING}; train into a new folder")
        if not metrics and (named := stored.get("metrics")):
            raise ValueError(f"the run began with --metric {shlex.join(named)}; give that again")
        plan = dataclasses.replace(Run.read(resume, changes), metrics=metrics)
    else:
        method = UserCode.find("--algo", training.algo) if training.is_own_method else None
        sample = given.get("realizations"), training.seed
        code: Any = {"method": method, "method_options": own, "metrics": metrics}
        plan = Run.plan(options, scenario, training, *sample, **code)
    folder = resume or out or fresh_folder("runs", plan.stem)
    with claim(folder, resumes=RUN if resume else None):
        say_what_was_read([plan.scenario])
        if not resume:
            plan.begin(folder)
        if (folder / RESULTS).exists():  # another process has finished it meanwhile
            return _show_finished(folder, ceiling, metrics)
        say(f"Training {plan.training.algo} for {plan.training.timesteps:,} steps in {folder}")
        try:
            results = _train_and_score(plan, folder, ceiling)
        except ChildProcessError as error:
            warn(f"error: {error}", in_lines=True)
            return 1
    return _show(results, folder)


def _own_options(pairs: Sequence[str]) -> dict[str, Any]:
    """A value is JSON, a Python literal, or else text."""
    options: dict[str, Any] = {}
    for key, equals, text in (each.partition("=") for each in pairs):
        if not (key and equals) or key in options:
            raise ValueError(f"--option must be KEY=VALUE, once for each key, got {key!r}")
        options[key] = text
        for parse in (ast.literal_eval, json.loads):
            with contextlib.suppress(ValueError, SyntaxError, TypeError):
                options[key] = parse(text)
    return options


def _show_finished(folder: Path, ceiling: bool, metrics: Sequence[UserCode]) -> int:
    from relay_bench.output.terminal import say
    from relay_bench.results import Results

    say(f"{folder} has already finished.")
    results = Results.load(folder)
    lacks_metric = load_metrics(metrics).keys() - results.rows[0].metrics.keys()
    if lacks_metric or (ceiling and not results.scores[0].ceiling):
        flag = "--metric" if lacks_metric else "--ceiling"
        raise ValueError(f"{flag} comes too late for a finished run; use relay-gym benchmark")
    return _show(results, folder)


def _show(results: "Results", folder: Path) -> int:
    from relay_bench.output.saving import REPORT
    from relay_bench.output.score_tables import score_tables
    from relay_bench.output.terminal import say, show

    show(score_tables(results))
    say(f"Report: {folder / REPORT}")
    return int(any(row.error for row in results.rows))


def _train_and_score(plan: "Run", folder: Path, ceiling: bool) -> "Results":
    from relay_bench.output.terminal import progress_bar
    from relay_bench.scoring.worker_pool import WorkerPool

    done = 0.0

    def report(point: "Point") -> None:
        nonlocal done
        before, done = done, min(1.0, point.step / (plan.training.timesteps or 1))
        _, _, rate, share = point
        status = f"{rate:.4g} bits/s/Hz" if share is None else f"{share:.2%} of optimal"
        advance(done - before, status)

    try:
        with WorkerPool() as pool:
            plan.work_ahead(pool)
            with progress_bar("training") as advance:
                policy = plan.train(folder, report)
            with progress_bar("scoring") as advance:
                return plan.score(policy, folder, advance, pool=pool, ceiling=ceiling)
    except KeyboardInterrupt as interrupt:
        again = f"--resume {shlex.quote(str(folder))}{' --ceiling' * ceiling}"
        again += "".join(f" --metric {shlex.quote(each.text)}" for each in plan.metrics)
        if not plan.method:
            interrupt.add_note(f"go on with: relay-gym train {again}")
        raise
