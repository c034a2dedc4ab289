"""CSV and TSV: finds where the table starts, and whether its columns name the hops."""

import contextlib
import itertools
from collections.abc import Iterator
from pathlib import Path

from relay_gym.files.text_columns import is_key_name, named_variables
from relay_gym.files.text_matrix import matrix_variables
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
    uncommented = [_uncommented(row, rows.separator) for row in sample]
    if header := _hop_header(uncommented):
        # Everything under this header is data, so a garbled first row is an error, not a title.
        yield named_variables(rows, header, options)
    else:
        above = uncommented[start - 1] if start else None
        yield matrix_variables(rows, above, sample[start:], options)


def _uncommented(row: Row, separator: str) -> Row:
    """Without the mark that numpy.savetxt and MATLAB put before a header."""
    if not row.cells[0].startswith(("#", "%")):
        return row
    first = row.cells[0].lstrip("#% ")
    kept = [first] if first or separator != " " else []
    return Row(row.number, kept + row.cells[1:])


def _hop_header(sample: list[Row]) -> Row | None:
    """The last row that names the hops' columns above the first full row of numbers."""
    width, header = len(sample[-1].cells), None
    for row in sample:
        if len(row.cells) >= width and all(map(looks_numeric, filter(None, row.cells))):
            break
        names = [name for name in map(hop_name, row.cells) if name]
        # A title may mention g or h too.
        laid_out = any(name.subchannel is not None for name in names) or any(
            map(is_key_name, row.cells)
        )
        if names and (laid_out or (len(names) > 1 and len(row.cells) == width)):
            header = row
    return header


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
