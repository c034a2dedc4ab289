"""Redraw the paper's figures, and judge its claims."""

import argparse
from typing import Any

from relay_bench.cli import flags
from relay_bench.options import ScenarioOptions, pick

EXAMPLE = "relay-gym reproduce --out results/paper"
_REALIZATIONS = 1000


def add_flags(parser: argparse.ArgumentParser) -> None:
    flags.add_realizations(parser, f"{_REALIZATIONS} a point")
    parser.add_argument("--channel", help="another model than the paper's rayleigh")
    parser.add_argument("--channel-h", metavar="CHANNEL", help="the second hop's own model")
    flags.add_seed(parser)
    flags.add_workers(parser)
    flags.add_out(parser, "a new folder (default: a dated one under results/)")


def run(given: dict[str, Any]) -> int:
    from relay_bench.output.folders import claim, fresh_folder
    from relay_bench.output.saving import REPORT
    from relay_bench.output.terminal import progress_bar, say, show
    from relay_bench.paper.curves import Sample
    from relay_bench.paper.reproduction import reproduce
    from relay_bench.processes import worker_count
    from relay_gym.common.checks import check_integer

    count = check_integer("realizations", given.get("realizations", _REALIZATIONS), 2, 100_000)
    seed = check_integer("seed", given.get("seed", 0), 0)
    workers = worker_count(given.get("workers"))
    scenario = ScenarioOptions(**pick(ScenarioOptions, given)).build()
    if scenario.hops.n_subchannels:
        raise ValueError("the figures vary N, so --channel must be a model that does not fix it")
    folder = given.get("out") or fresh_folder("results", "paper")
    with claim(folder), progress_bar("simulating") as advance:
        verdicts = reproduce(folder, Sample(count, seed, scenario.channel), workers, advance)
    show(verdicts)
    say(f"Figures and verdicts: {folder / REPORT}")
    return 0
