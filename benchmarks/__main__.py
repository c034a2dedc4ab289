"""Runs the named benchmarks, or all the short ones. Exits with 1 if a figure misses its target."""

import pkgutil
import sys

from benchmarks import (
    certificates,
    commands,
    decisions,
    episodes,
    files,
    networks,
    oracles,
    pretrained,
    simulator,
    startup,
)

MODULES = (
    oracles,
    certificates,
    episodes,
    networks,
    simulator,
    decisions,
    files,
    startup,
    commands,
    pretrained,
)
BENCHMARKS = {module.__name__.rpartition(".")[2]: module.run for module in MODULES}
# These take many minutes, and run only when named.
_LEARNERS: tuple[str, ...] = ("batteries", "tracking", "sources", "leaderboard", "first_try")
_LEARNERS += ("model_free", "network_learners", "network_leaderboard")
LONG = dict.fromkeys(_LEARNERS, "learners") | dict.fromkeys(
    ["wide_batteries", "geometry"], "pretrained"
)
LONG |= dict.fromkeys(["ceilings", "other_ceilings"], "ceilings")


def main(names: list[str]) -> int:
    if unknown := set(names) - {*BENCHMARKS, *LONG}:
        sys.exit(f"no benchmark {unknown.pop()!r}; choose from {', '.join([*BENCHMARKS, *LONG])}")
    missed = False
    for name in names or BENCHMARKS:
        print(f"\n{name}")
        for figure in (
            BENCHMARKS.get(name) or pkgutil.resolve_name(f"benchmarks.{LONG[name]}:{name}")
        )():
            print(f"  {figure}", flush=True)
            missed |= not figure.met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
