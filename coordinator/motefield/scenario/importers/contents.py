"""What a reader is told of a file, and what it finds there."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from motefield.scenario.importers.links import LinkList
from motefield.scenario.importers.tables import MAX_COLUMNS, Cell, Grid, Row


@dataclass(frozen=True)
class Reading:
    """What the user says of a file that cannot say it itself."""

    columns: Sequence[str] | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    site: str | None = None
    band: str | None = None
    over_time: bool = False
    """Whether a trace's history is wanted, and not only its means."""


class Success(NamedTuple):
    """The ratios of Cooja's unit disk: of any transmission, and of a reception at the edge of the range."""

    tx: float
    rx: float


@dataclass
class Contents:
    nodes: Grid | None = None
    links: LinkList | None = None
    success: Success | None = None


def grid_of(records: Sequence[tuple[str, Mapping[str, Any]]], file: str, first: Sequence[str] = ()) -> Grid:
    """Return a table of records, each given with its place. It has the columns `first` even if none does."""
    names = list(dict.fromkeys([*first, *(name for _, record in records for name in record)]))[:MAX_COLUMNS]
    rows = [Row(place, [_cell(record.get(name)) for name in names]) for place, record in records]
    return Grid([Row(file, names), *rows])


def _cell(value: Any) -> Cell:
    if isinstance(value, float):
        return float(value)
    if isinstance(value, list | tuple):
        return " ".join(map(str, value))
    return "" if value is None else str(value).strip()
