"""Tables and progress on the terminal. Piped output is plain text."""

import contextlib
import io
import sys
from collections.abc import Callable, Iterable, Iterator

from rich import box, progress
from rich.console import Console, JustifyMethod
from rich.table import Table as RichTable
from rich.text import Text

from relay_bench.output.tables import Table, printable
from relay_gym.scenario import Scenario

_PIPED_WIDTH = 240


def say(text: str) -> None:
    print(printable(text), flush=True)


def warn(text: str, *, in_lines: bool = False) -> None:
    lines = map(printable, text.splitlines() if in_lines else [text])
    print("relay-gym:", "\n".join(lines), file=sys.stderr, flush=True)


def show(tables: Iterable[Table]) -> None:
    if sys.stdout.isatty():
        _draw(Console(), tables)
    else:
        print(as_text(tables), flush=True)


def as_text(tables: Iterable[Table]) -> str:
    text = io.StringIO()
    _draw(Console(file=text, width=_PIPED_WIDTH, force_terminal=False, force_jupyter=False), tables)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


# Under the headings only.
_RULE = box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)


def _draw(console: Console, tables: Iterable[Table]) -> None:
    for table in tables:
        drawn = RichTable(box=_RULE, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        for index, heading in enumerate(table.headings):
            is_text = index < table.text_columns
            side: JustifyMethod = "left" if is_text else "right"
            text = Text(printable(heading))
            drawn.add_column(text, justify=side, overflow="fold", no_wrap=not is_text)
        for row in table.rows:
            drawn.add_row(*(Text(printable(cell)) for cell in row))
        console.print(Text(f"\n{printable(table.title)}", style="bold"), drawn)
        for note in table.notes:
            console.print(Text(printable(note)))


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[..., None]]:
    """Yields `advance(part, status="")`, whose parts sum to 1. Piped, it prints each tenth."""
    if sys.stderr.isatty():
        status = progress.TextColumn("{task.fields[status]}", markup=False)
        columns = [*progress.Progress.get_default_columns(), status]
        with progress.Progress(*columns, console=Console(stderr=True), refresh_per_second=4) as bar:
            task = bar.add_task(label, total=1 - 1e-9, status="")
            yield lambda part, status="": bar.update(task, advance=part, status=status)
        return
    done = 1e-9

    def advance(part: float, status: str = "") -> None:
        nonlocal done
        before, done = done, done + part
        if int(10 * done) > int(10 * before):
            print(f"{label} {min(done, 1):4.0%} {status}".rstrip(), file=sys.stderr, flush=True)

    yield advance


def say_what_was_read(scenarios: Iterable[Scenario]) -> None:
    accounts = (rows.account for each in scenarios for rows in each.recordings().values())
    for account in filter(None, dict.fromkeys(accounts)):
        say(f"Read {account}")
