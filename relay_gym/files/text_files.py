"""A text table as variables: each named column, or else the whole `table`, less its labels."""

import contextlib
import itertools
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from relay_gym.common.arrays import MAX_VALUES, Array
from relay_gym.files.names import HOPS, Name, names_rows, parse_name, plain_name
from relay_gym.files.text_numbers import looks_numeric, place
from relay_gym.files.text_rows import SAMPLE_ROWS, TextRows
from relay_gym.files.text_start import Start, Verdict, find_start, is_even, judge
from relay_gym.files.text_table import Keys, Table, check_cell_count, find_keys
from relay_gym.files.variables import AmbiguousError, Contents, TextOptions, Variable

_MOST_LABEL_COLUMNS = 4


@contextlib.contextmanager
def read_text(path: Path, options: TextOptions) -> Iterator[Contents]:
    rows = TextRows(path)
    with contextlib.closing(iter(rows)) as reading:
        sample = list(itertools.islice(reading, SAMPLE_ROWS))
        if not sample:
            raise ValueError("the file is empty")
        start = find_start(sample, rows.separator, options)
        if path.stat().st_size > 2 * MAX_VALUES:
            for lines in rows.line_counts():
                check_cell_count((lines - SAMPLE_ROWS) * start.width)
        columns = _sampled_columns(start)
        texts = [all(cell and not looks_numeric(cell) for cell in each) for each in columns]
        data = (row for row in sample if row.number >= start.sample[0].number)
        table = Table(itertools.chain(data, reading), texts, rows.separator, options.decimal)
    yield _contents(table, start, columns, options)
    table.check_marks()


def _sampled_columns(start: Start) -> list[list[str]]:
    padded = ([*row.cells, *[""] * start.width][: start.width] for row in start.sample)
    return list(map(list, zip(*padded, strict=True)))


def _contents(
    table: Table, start: Start, columns: list[list[str]], options: TextOptions
) -> Contents:
    headed = start.header is not None and not start.header_is_numbers
    names = start.header.cells if start.header and headed else [""] * start.width
    parsed = list(map(parse_name, names))
    sizes = Counter((each.stem, each.kind) for each in parsed if each.number is not None)
    in_family = [each.stem in HOPS or sizes[each.stem, each.kind] > 1 for each in parsed]
    may_be_long = not options.is_series and (headed or options.index_column is None)
    keys = find_keys(table, names) if may_be_long and not all(in_family) else None
    labels = set(keys.columns) if keys else set()
    if start.header and not headed and not looks_numeric(start.header.cells[0]):
        labels |= {0} if options.index_column is not False else set()  # a corner stands above it
    labels |= _label_columns(names if headed else None, columns, in_family, labels, options)
    for column, cells in enumerate(columns):
        if _are_words(cells) and not in_family[column]:
            labels.add(column)
            _refuse_totals(table, column)
    kept = [column for column in range(start.width) if column not in labels]
    if not kept:
        raise ValueError("the table holds only labels")

    variables = {}
    is_long = keys is not None and (len(keys.columns) == 2 or not options.transpose)
    if headed or is_long:
        _check_names(start, [each for each in kept if parsed[each].stem in HOPS], keys, options)
        for column in reversed(kept):
            variables[names[column] or f"column {column + 1}"] = _variable(table, [column], keys)
        variables = dict(reversed(variables.items()))
    if not variables or (not is_long and _is_one_matrix([parsed[each] for each in kept])):
        kinds = {parsed[column].kind for column in kept}
        if start.header and start.header_is_numbers:
            kept = _by_number(kept, start.header.cells)
        name = f"table_{kinds.pop()}" if len(kinds) == 1 and None not in kinds else "table"
        variables[name] = _variable(table, kept, keys)
    dropped = [f"row {start.header.number}"] if start.header and not headed else []
    dropped += [f"column {x + 1}" + f" ({names[x]})" * bool(names[x]) for x in sorted(labels)]
    by_subchannel = keys is not None and len(keys.columns) == 1
    return Contents(variables, tuple(dropped), True, by_subchannel, table.row_numbers)


def _label_columns(
    names: list[str] | None,
    columns: list[list[str]],
    in_family: list[bool],
    keys: set[int],
    options: TextOptions,
) -> set[int]:
    """The leading columns that are empty, words, or named or valued as an index."""
    told, labels = options.index_column, set[int]()
    # Beside keys or a family, other columns are simply not picked, so none needs a question.
    safe = bool(keys) or any(in_family)
    for column, cells in enumerate(columns[: min(_MOST_LABEL_COLUMNS, len(columns) - 1)]):
        if column in keys:
            continue
        name, is_first = names[column] if names else None, not any(map(any, columns[:column]))
        is_hop = parse_name(name or "").stem in HOPS
        if not any(cells) and not name:
            verdict = Verdict.LABELS
        elif told is not None and (is_first or not told) and not is_hop:
            verdict = Verdict.LABELS if told else Verdict.DATA
        elif in_family[column]:  # as when MATLAB names the columns of [t, H] Var1, Var2, ...
            odd = is_even(cells) and len(cells) > 5 and not is_hop
            unsure = odd and judge(cells, columns[column + 1 :], across=False) is not Verdict.DATA
            verdict = Verdict.UNSURE if unsure else Verdict.DATA
        elif (name is not None and names_rows(name)) or _are_words(cells):
            verdict = Verdict.LABELS
        else:
            verdict = judge(cells, columns[column + 1 :], across=False)
            if verdict is Verdict.UNSURE and (safe or told):
                verdict = Verdict.LABELS if told else Verdict.DATA
            elif not is_first and not is_even(cells):
                verdict = Verdict.DATA
        if verdict is Verdict.UNSURE:
            raise AmbiguousError(
                f"column {column + 1} could be labels or data",
                "say which with index_column=True or False (--index-column, --no-index-column)",
            )
        if verdict is Verdict.DATA:
            break
        labels.add(column)
    *others, last = columns
    suspect = not safe and told is None and len(others) > 1 and len(last) > 5 and is_even(last)
    if suspect and judge(last, others, across=False) is not Verdict.DATA:
        raise ValueError(
            f"column {len(columns)} could be labels or data; remove it, or keep it with "
            "index_column=False (--no-index-column)"
        )
    return labels


def _are_words(cells: list[str]) -> bool:
    return len(cells) > 1 and all(x and not looks_numeric(x) and "," not in x for x in cells)


def _refuse_totals(table: Table, column: int) -> None:
    totals = ("total", "sum", "mean", "average")
    for word in (each for each in table.words(column) if plain_name(each) in totals):
        raise ValueError(f"the row {word!r} in column {column + 1} is no realization; remove it")


def _is_one_matrix(names: list[Name]) -> bool:
    """Whether the names say nothing of how the columns belong together."""
    families = Counter((each.stem, each.kind) for each in names if each.number is not None)
    numbers = [each.number for each in names if each.number is not None]
    in_families = sum(size for size in families.values() if size > 1)
    hops = sum(each.stem in HOPS for each in names)
    parts = {"re", "im", "phase"} & {each.kind for each in names}
    is_laid_out = (2 * in_families > len(names) and len(set(numbers)) > 1) or hops > 1 or parts
    return len(names) > 1 and not is_laid_out


def _check_names(start: Start, hops: list[int], keys: Keys | None, options: TextOptions) -> None:
    if start.header is None:
        return
    number, cells = start.header
    first: dict[Name, int] = {}
    for column in hops:
        if (earlier := first.setdefault(parse_name(cells[column]), column)) != column:
            raise ValueError(
                f"{place(number, column)}: {cells[column]!r} repeats column {earlier + 1}"
            )
    bare = len(first) > 1 and all(name.number is None for name in first)
    if bare and not (keys or options.transpose or options.is_series):
        raise ValueError(
            f"row {number}: a long table needs the columns realization and subchannel, and a wide "
            "one numbered columns (g0, g1, ..., h0, h1, ...). For one realization, use transpose"
        )


def _by_number(columns: list[int], labels: list[str]) -> list[int]:
    if not all(labels[column].lstrip("+-").isdigit() for column in columns):
        return columns
    return sorted(columns, key=lambda column: int(labels[column]))


def _variable(table: Table, columns: list[int], keys: Keys | None) -> Variable:
    is_grid = keys is not None and len(columns) == 1
    shape = keys.rows.shape if keys and is_grid else (len(table.row_numbers), len(columns))
    return Variable(shape, "", partial(_read, table, columns, keys))


def _read(table: Table, columns: list[int], keys: Keys | None) -> Array:
    values = np.stack([table.values(column) for column in columns], axis=1)
    return values if keys is None else values[keys.rows].reshape(len(keys.rows), -1)
