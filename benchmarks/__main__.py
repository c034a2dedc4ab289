"""Runs the named benchmarks, or all the short ones. Exits with 1 if a figure misses its target."""

import os
import pkgutil
import platform
import sys

# Each name, and its function in this package.
SHORT = {
    "oracles": "oracles:run",
    "certificates": "certificates:run",
    "episodes": "episodes:run",
    "networks": "networks:run",
    "simulator": "simulator:run",
    "decisions": "decisions:run",
    "files": "files:run",
    "startup": "startup:run",
    "commands": "commands:run",
    "pretrained": "pretrained:run",
}
# These take many minutes, and run only when named.
LONG = {
    "teams": "teams:run",
    "wide_batteries": "pretrained:wide_batteries",
    "geometry": "pretrained:geometry",
    "ceilings": "ceilings:ceilings",
    "other_ceilings": "ceilings:other_ceilings",
}
BENCHMARKS = SHORT | LONG


def _choose_instructions() -> None:
    """Must come before the libraries load, so each benchmark is imported only when it runs."""
    # On problems this small, BLAS threads only slow SciPy's solvers down.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    if platform.machine() in ("x86_64", "AMD64"):  # most laptops have AVX2 and no AVX-512
        os.environ |= {
            "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
            "NUMBA_CPU_NAME": "x86-64-v3",
            "NUMBA_CPU_FEATURES": "",
            "OPENBLAS_CORETYPE": "Haswell",
            "ATEN_CPU_CAPABILITY": "avx2",
            "MKL_ENABLE_INSTRUCTIONS": "AVX2",
            "ONEDNN_MAX_CPU_ISA": "AVX2",
        }


def main(names: list[str]) -> int:
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"no benchmark {unknown.pop()!r}; choose from {', '.join(BENCHMARKS)}")
    _choose_instructions()
    missed = False
    for name in names or SHORT:
        print(f"\n{name}")
        for figure in pkgutil.resolve_name(f"benchmarks.{BENCHMARKS[name]}")():
            print(f"  {figure}", flush=True)
            missed |= not figure.met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
