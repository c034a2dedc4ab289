"""CSV and TSV: finds where the table starts, and whether its columns name the hops."""

import contextlib
import itertools
from collections.abc import Iterator
from pathlib import Path

from relay_gym.files.text_columns import named_variables
from relay_gym.files.text_matrix import matrix_variable
from relay_gym.files.text_numbers import looks_numeric, place
from relay_gym.files.text_rows import SAMPLE_ROWS, Row, TextRows
from relay_gym.files.variables import TextOptions, Variable, hop_name


@contextlib.contextmanager
def read_text(path: Path, options: TextOptions) -> Iterator[dict[str, Variable]]:
    rows = TextRows(path)
    with contextlib.closing(iter(rows)) as reading:  # type: ignore[type-var]
        sample = list(itertools.islice(reading, SAMPLE_ROWS))
    if not sample:
        raise ValueError("the file is empty")
    start = _first_data_row(sample)
    header = sample[start - 1] if start else None
    if header and header.cells[0].startswith(("#", "%")):  # numpy.savetxt and MATLAB comments
        first = header.cells[0].lstrip("#% ")
        kept = [first] if first or rows.separator != " " else []
        header = Row(header.number, kept + header.cells[1:])
    names_hops = [row for row in [*sample[: max(start - 1, 0)], header] if row and _names_hops(row)]
    if names_hops and options.header is not False:
        # Everything under this header is data, so a garbled first row is an error, not a title.
        yield named_variables(rows, names_hops[-1], options)
    else:
        yield {"table": matrix_variable(rows, header, sample[start:], options)}


def _names_hops(row: Row) -> bool:
    names = [name for name in map(hop_name, row.cells) if name]
    return len(names) >= 2 or (len(names) == 1 and len(row.cells) <= 4)


def _first_data_row(sample: list[Row]) -> int:
    """The first row with numbers, unless it is a title that merely holds one."""
    width = len(sample[-1].cells)
    for position, (_, cells) in enumerate(sample):
        numeric = sum(map(looks_numeric, cells))
        titled = bool(cells[0]) and not looks_numeric(cells[0]) and not cells[0][0].isdigit()
        if numeric and not (titled and (len(cells) < width or cells[0].startswith(("#", "%")))):
            return position
    number, cells = sample[-1]
    raise ValueError(f"no row of numbers was found; {place(number, 0)} holds {cells[0][:40]!r}")
