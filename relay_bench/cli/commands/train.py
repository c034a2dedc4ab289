"""Train an agent, and score it beside every baseline."""

import argparse
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

from agents.settings import TrainSettings
from relay_bench.cli import flags
from relay_bench.options import ScenarioOptions, pick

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
    flags.add_settings(parser, "training", TrainSettings)
    flags.add_scenario(parser)


def run(given: dict[str, Any]) -> int:
    out, resume = given.pop("out", None), given.pop("resume", None)
    ceiling = given.pop("ceiling", False)
    options = ScenarioOptions(**pick(ScenarioOptions, given)).anchored(Path.cwd())
    training = TrainSettings(**pick(TrainSettings, given))
    if not resume:
        scenario = options.build()  # a mistake should not have to wait for torch to load
    elif out and out.resolve() != resume.resolve():
        raise ValueError("--resume goes on in the run's own folder; leave --out out")

    from relay_bench.output.folders import claim, fresh_folder
    from relay_bench.output.saving import REPORT
    from relay_bench.output.score_tables import score_tables
    from relay_bench.output.terminal import say, say_what_was_read, show
    from relay_bench.results import Results
    from relay_bench.runs import RUN, Run
    from relay_bench.scoring.records import RESULTS

    if resume:
        plan = Run.read(resume, {key: getattr(options, key, value) for key, value in given.items()})
    else:
        plan = Run.plan(options, scenario, training, given.get("realizations"), training.seed)
    folder = resume or out or fresh_folder("runs", f"{plan.scenario.env_id}-{training.algo}")
    with claim(folder, resumes=RUN if resume else None):
        say_what_was_read([plan.scenario])
        if not resume:
            plan.begin(folder)
        if (folder / RESULTS).exists():
            say(f"{folder} has already finished.")
            results = Results.load(folder)
            if ceiling and not results.scores[0].ceiling:
                raise ValueError(
                    "--ceiling comes too late for a finished run; use relay-gym benchmark"
                )
        else:
            say(f"Training {plan.training.algo} for {plan.training.timesteps:,} steps in {folder}")
            results = _train_and_score(plan, folder, ceiling)
    show(score_tables(results))
    say(f"Report: {folder / REPORT}")
    return 0


def _train_and_score(plan: "Run", folder: Path, ceiling: bool) -> "Results":
    from relay_bench.output.terminal import progress_bar
    from relay_bench.scoring.worker_pool import WorkerPool

    done = 0.0

    def report(point: "Point") -> None:
        nonlocal done
        before, done = done, min(1.0, point.step / (plan.training.timesteps or 1))
        _, _, rate, share = point
        advance(
            done - before, f"{rate:.4g} bits/s/Hz" if share is None else f"{share:.2%} of optimal"
        )

    try:
        with WorkerPool() as pool:
            plan.work_ahead(pool)
            with progress_bar("training") as advance:
                plan.train(folder, report)
            with progress_bar("scoring") as advance:
                return plan.score(folder, advance, pool=pool, ceiling=ceiling)
    except KeyboardInterrupt as interrupt:
        again = f"--resume {shlex.quote(str(folder))}{' --ceiling' * ceiling}"
        interrupt.add_note(f"go on with: relay-gym train {again}")
        raise
