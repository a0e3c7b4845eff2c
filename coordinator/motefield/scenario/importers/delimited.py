"""Text tables: separated by commas, semicolons, tabs, bars or blanks."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from motefield.scenario.importers.grid import ROWS_BEFORE_HEADER, Grid, Row, find_header
from motefield_protocol.errors import InputError, listing

_BLANKS = " "
_DELIMITERS = ("\t", ";", "|", _BLANKS, ",")  # a comma last, as it may be a decimal one
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[;,\t]*\n', re.IGNORECASE)
_WORD = re.compile(r'"([^"]*)"|(\S+(?:\s+[(\[][^)\]]*[)\]])?)')  # `battery (kJ)` is one


def read_delimited(text: str, file: str) -> Grid:
    if hint := _EXCEL_HINT.match(text):
        delimiter, text = hint[1], "\n" + text[hint.end() :]
    else:
        delimiter = max(_DELIMITERS, key=lambda one: _fit(text, one, file))
    rows = list(_split(text, delimiter, file))
    header = find_header([row for row, _ in rows[:ROWS_BEFORE_HEADER]])
    grid = Grid([row for at, (row, comment) in enumerate(rows) if not comment or at == header], delimiter)
    if skipped := [row.place for row, comment in rows[0 if header is None else header + 1 :] if comment]:
        grid.notes.append(f"Skipped as comments: {listing(skipped, 5)}.")
    return grid


def _fit(text: str, delimiter: str, file: str) -> tuple[bool, int, int]:
    """Rate a delimiter: whether it reveals a header, how many rows it cuts alike, and their numbers."""
    try:
        rows = [row for row, _ in islice(_split(text[:200_000], delimiter, file), ROWS_BEFORE_HEADER)]
    except InputError:
        return False, 0, 0
    # `1, 2, 3` also falls apart at its blanks, but leaves its commas behind.
    clean = [row for row in rows if not any(str(cell).endswith((",", ";")) for cell in row.cells)]
    widths = Counter(len(row.cells) for row in clean if len(row.cells) > 1)
    numeric = sum(all(re.fullmatch(r"[-+\d.,eE]*", str(cell)) for cell in row.cells[-2:]) for row in clean)
    return find_header(rows) is not None, max(widths.values(), default=0), numeric


def _split(text: str, delimiter: str, file: str) -> Iterator[tuple[Row, bool]]:
    """Yield each row that is not empty, and whether it is a comment."""
    lines = text.split("\n")
    for number, cells in _records(text, lines, delimiter, file):
        if any(stripped := [cell.strip() for cell in cells]):
            yield Row(f"{file}:{number}", stripped), lines[number - 1].lstrip().startswith("#")


def _records(text: str, lines: list[str], delimiter: str, file: str) -> Iterator[tuple[int, list[str]]]:
    if delimiter == _BLANKS:
        for number, line in enumerate(lines, 1):
            yield number, [quoted or bare for quoted, bare in _WORD.findall(line.lstrip().removeprefix("#"))]
        return
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number and "".join(lines[number - 1 : reader.line_num]).count('"') % 2:
                raise csv.Error("a quote is opened and never closed")
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{file}:{number}: {error}") from None
