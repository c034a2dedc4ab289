"""Parses the command line, and turns errors into one line each."""

import argparse
import contextlib
import gc
import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

from relay_bench.cli.commands import benchmark, reproduce, solve, sweep, train
from relay_bench.output.tables import printable
from relay_gym.version import __version__

COMMANDS = {x.__name__.split(".")[-1]: x for x in (train, benchmark, solve, reproduce, sweep)}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **keywords: Any) -> None:
        super().__init__(
            # An abbreviation that works today would break when a flag is added.
            allow_abbrev=False,
            argument_default=argparse.SUPPRESS,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            **keywords,
        )
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf)")  # as in --snr-db -10:20

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"relay-gym: error: {printable(message)} (see {self.prog} --help)\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="relay-gym",
        description="Power allocation in a two-hop relay over N subchannels: agents and solvers.",
        epilog="example:\n  relay-gym train --env RelayASF-v0 --snr-db 10",
    )
    parser.add_argument("--version", action="version", version=f"relay-gym {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, title="commands")
    for name, module in COMMANDS.items():
        epilog = f"example:\n  {module.EXAMPLE}"
        usage = f"relay-gym {name} {'FILE.toml ' if name == 'sweep' else ''}[options]"
        texts: Any = {"help": module.__doc__, "description": module.__doc__, "epilog": epilog}
        module.add_flags(commands.add_parser(name, usage=usage, **texts))
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns 0, 1 if some policy or cell failed, 2 for bad input, or 130 if interrupted."""
    given = vars(build_parser().parse_args(arguments))
    thresholds = gc.get_threshold()
    gc.set_threshold(*thresholds[:2], 1000)  # full passes over the libraries' objects cost 2 s
    try:
        with _sigterm_interrupts(), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _report("warning", str(message))
            return COMMANDS[given.pop("command")].run(given)
    except KeyboardInterrupt as interrupt:
        notes = " ".join(getattr(interrupt, "__notes__", ["nothing more was written"]))
        _report("interrupted", *notes.splitlines())
        return 130
    except BrokenPipeError:  # the reader has had enough, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (ValueError, TypeError, OSError, MemoryError) as error:
        if os.environ.get("RELAY_GYM_TRACEBACK"):
            raise
        _report("error", str(error) or type(error).__name__)
        return 2
    finally:
        gc.set_threshold(*thresholds)


def _report(level: str, *lines: str) -> None:
    print(f"relay-gym: {level}:", "\n".join(map(printable, lines)), file=sys.stderr)


@contextlib.contextmanager
def _sigterm_interrupts() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
