"""Write rows as CSV that a spreadsheet, R and pandas all read as meant."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from motefield.files import write_atomically

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> Path:
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(columns)
    writer.writerows([_cell(row[column]) for column in columns] for row in rows)
    text = buffer.getvalue()
    # Excel needs a byte-order mark to read UTF-8, but it trips other readers; so only where it matters.
    write_atomically(path, text.encode("ascii" if text.isascii() else "utf-8-sig"))
    return path


def _cell(value: Any) -> Any:
    """Put an apostrophe before text that could be a formula, or that has one, so that it can be undone."""
    if isinstance(value, bool):
        return int(value)
    if isinstance(value, str) and (
        value.lstrip().startswith(_FORMULA_STARTS) or value.startswith(("'", "\t", "\r"))
    ):
        return f"'{value}"
    return value
