"""Splits a text file into rows of cells, whatever its encoding and separator."""

import codecs
import csv
import itertools
import re
from collections import Counter
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import NamedTuple

from relay_gym.files.text_numbers import looks_numeric

SAMPLE_ROWS = 60
SEPARATORS = "\t;|, "
_MAX_LINE = 2**24
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_LOOKALIKES = str.maketrans("\u2212\u2013\xa0\u202f", "--  ", "\ufeff\u200b\x1a")
_DECLARED = re.compile(r'"?sep=(.)"?\s*$', re.IGNORECASE)
# Spaces inside a complex number, as in "1 + 2j", do not separate cells.
_SPACED_SIGN = re.compile(r"\s+([+-])\s+")


class Row(NamedTuple):
    number: int  # from 1, as an editor counts
    cells: list[str]

    def trimmed(self) -> "Row":
        """Without the empty cells at its end."""
        while self.cells and not self.cells[-1]:
            self.cells.pop()
        return self


def is_comment(row: Row) -> bool:
    """As numpy.savetxt, MATLAB and Octave mark one. A spreadsheet's #N/A is a cell."""
    return row.cells[0].startswith(("#", "%")) and not looks_numeric(row.cells[0])


def uncommented(row: Row, separator: str) -> Row:
    """Without the mark that numpy.savetxt and MATLAB put before a header."""
    if not is_comment(row):
        return row
    first = row.cells[0].lstrip("#% ")
    kept = [first] if first or separator != " " else []
    return Row(row.number, kept + row.cells[1:])


class TextRows:
    """The file's non-empty rows. Each iteration reads it anew, so memory stays flat."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._encoding = _encoding(path)
        filled = (line for line in self._lines() if line.strip(" \t\r\n,;|"))
        self.separator = _separator(list(itertools.islice(filled, SAMPLE_ROWS)))

    def line_counts(self) -> Iterator[int]:
        """A running count, much faster than reading the rows. Empty lines count at most half."""
        total = 0
        with self._path.open("rb") as file:
            while block := file.read(2**22).replace(b"\0", b""):
                ends = block.replace(b"\r", b"\n") if b"\r" in block else block
                total += ends.count(b"\n") - ends.count(b"\n\n")
                yield total

    def _lines(self) -> Iterator[str]:
        with self._path.open(encoding=self._encoding, errors="replace", newline="") as file:
            while line := file.readline(_MAX_LINE):
                if len(line) == _MAX_LINE or "\0" in line:
                    raise ValueError("this is not a text table: it holds binary data")
                yield line if line.isascii() and "\x1a" not in line else line.translate(_LOOKALIKES)

    def with_blanks(self) -> Iterator[Row]:
        """Every row as it stands, empty rows and cells too."""
        return itertools.starmap(Row, _split(self._lines(), self.separator))

    def __iter__(self) -> Generator[Row]:
        for row in self.with_blanks():
            if row.trimmed().cells and not row.cells[0].lower().startswith("sep="):
                yield row


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(2**16)
    for encoding, marks in _MARKS.items():
        if head.startswith(marks):
            return encoding
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        # Numbers and column names are ASCII in every legacy code page, so any one will do.
        return "cp1252"
    return "utf-8-sig"


def _split(lines: Iterator[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    if separator == " ":
        for number, line in enumerate(lines, 1):
            line = line.replace(" + ", "+").replace(" - ", "-").replace("\t", " ")
            if "+ " in line or "- " in line:
                line = _SPACED_SIGN.sub(r"\1", line)
            yield number, [cell.strip('"') for cell in line.split()]
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, [cell.strip() for cell in cells]
    except csv.Error as error:
        raise ValueError(f"row {reader.line_num} cannot be split into cells: {error}") from None


def _separator(sample: list[str]) -> str:
    """The separator under which most rows are mostly numbers. Commas may also be decimal."""
    if sample and (declared := _DECLARED.match(sample[0])):
        return declared[1]
    if _is_one_column_with_commas(sample):
        return ";"
    votes: Counter[str] = Counter()
    for line, separator in itertools.product(sample, SEPARATORS):
        for _, cells in _split(iter([line[:10_000]]), separator):
            filled = [cell for cell in cells if cell]
            if len(cells) > 1 and filled and 2 * sum(map(looks_numeric, filled)) >= len(filled):
                votes[separator] += 1
    most = max(votes.values(), default=0)
    # "1,5;2,5" splits at commas too, so a rarer separator wins wherever it fits as well.
    for separator in "\t;|":
        if votes[separator] and 2 * votes[separator] >= most:
            return separator
    spaced_decimals = any(re.search(r"\d,\d+ +[-+]?\d+,\d", line) for line in sample)
    return " " if votes[" "] > votes[","] or (spaced_decimals and votes[" "] == most) else ","


def _is_one_column_with_commas(sample: list[str]) -> bool:
    """Lines such as "3" and "0,25": as two columns, they would be ragged or padded with zeros."""
    lines = [line.strip() for line in sample[1:]]
    if not all(re.fullmatch(r"-?\d+(,\d+)?", line) for line in lines) or not lines:
        return False
    ragged = len({"," in line for line in lines}) == 2 and "," not in sample[0]
    named_twice = "," in sample[0] and not looks_numeric(sample[0].strip())
    return ragged or (not named_twice and any(re.search(r",0\d", line) for line in lines))
