"""Score baselines, agents and your own policies on the same realizations."""

import argparse
import atexit
import gc
from typing import Any

from relay_bench.cli import flags
from relay_bench.options import GRID_KEYS, ScenarioOptions, grid, pick
from relay_bench.scoring.suites import SUITES
from relay_bench.user_code import UserCode, load_metrics

EXAMPLE = "relay-gym benchmark --agent pretrained runs/asf --snr-db 0 10 20 --out results/snr"


def add_flags(parser: argparse.ArgumentParser) -> None:
    flags.add_several(parser, "--baseline", "NAME", "baselines (default: all that apply)")
    agents = "run folders, module:name, pretrained (the default) or pretrained-decentralized"
    flags.add_several(parser, "--agent", "AGENT", agents)
    flags.add_wrapper(parser)
    flags.add_metric(parser)
    parser.add_argument("--suite", choices=SUITES, help="a fixed set of scenarios and seeds")
    flags.add_realizations(parser)
    flags.add_ceiling(parser)
    flags.add_seed(parser)
    flags.add_out(parser, "a new folder (default: a dated one under results/)")
    flags.add_scenario(parser, grid=True)


def run(given: dict[str, Any]) -> int:
    from relay_bench.output.folders import claim, fresh_folder
    from relay_bench.output.score_tables import score_tables
    from relay_bench.output.terminal import progress_bar, say, say_what_was_read, show
    from relay_bench.scoring.evaluation import Evaluation, applicable_baselines
    from relay_bench.scoring.worker_pool import WorkerPool

    axes, suite = pick(ScenarioOptions, given), given.get("suite")
    cells = grid({key: value if key in GRID_KEYS else [value] for key, value in axes.items()})
    scenarios = None if suite and not axes else [ScenarioOptions(**each).build() for each in cells]
    places = scenarios or SUITES[given["suite"]].scenarios
    rivals = given.get("baseline") or applicable_baselines(places)
    sample = (scenarios, given.get("realizations"), given.get("seed"), suite)
    with WorkerPool() as pool:
        # First, so that the other cores need not wait while Matplotlib and the agents load.
        Evaluation(rivals, *sample).work_ahead(pool)
        from relay_bench.output.saving import REPORT, write_results

        policies = [*given.get("agent", ["pretrained"]), *rivals]
        metrics = load_metrics([UserCode.find("--metric", x) for x in given.get("metric", ())])
        wrappers, ceiling = flags.wrappers(given), "ceiling" in given
        evaluation = Evaluation(policies, *sample, wrappers, ceiling, metrics)
        with claim(given.get("out") or fresh_folder("results", "benchmark")) as folder:
            say_what_was_read(scenarios or ())
            with progress_bar("scoring") as advance:
                results = evaluation.run(advance, profile=True, pool=pool)
            write_results(results, folder, pdf=True)
    show(score_tables(results))
    say(f"Report: {folder / REPORT}")
    if not {"agent", "wrapper", "metric"} & set(given):  # a user's objects may hold open files
        atexit.register(gc.freeze)  # collecting the libraries' objects at exit costs a second
    return int(any(row.error for row in results.rows))
