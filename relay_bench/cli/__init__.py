"""The `relay-gym` command."""

from relay_bench.cli.program import main

__all__ = ["main"]
