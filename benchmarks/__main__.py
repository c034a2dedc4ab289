"""Runs the named benchmarks, or all. Exits with 1 if a figure misses its target."""

import sys

from benchmarks import (
    certificates,
    commands,
    decisions,
    files,
    oracles,
    pretrained,
    simulator,
    startup,
)

MODULES = (oracles, certificates, simulator, decisions, files, startup, commands, pretrained)
BENCHMARKS = {module.__name__.rpartition(".")[2]: module.run for module in MODULES}


def main(names: list[str]) -> int:
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"no benchmark {unknown.pop()!r}; choose from {', '.join(BENCHMARKS)}")
    missed = False
    for name in names or BENCHMARKS:
        print(f"\n{name}")
        for figure in BENCHMARKS[name]():
            print(f"  {figure}", flush=True)
            missed |= not figure.met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
