"""Rows of cells, and what their columns mean."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

Cell: TypeAlias = str | float
"""A float is a cell that the file itself marks as a number."""

MAX_COLUMNS = 1000
ROWS_BEFORE_HEADER = 50

_NAMES = {
    "id": "id node nodeid mote moteid name nodename label sensor sensorid networkaddress",
    "x": "x posx xpos positionx xposition xcoord xcoordinate east easting",
    "y": "y posy ypos positiony yposition ycoord ycoordinate north northing",
    "z": "z posz zpos positionz zposition zcoord zcoordinate alt altitude elevation",
    "latitude": "latitude lat",
    "longitude": "longitude lon lng long",
    "role": "role",
    "battery": "battery energy initialenergy batterycapacity",
    "rate": "rate datarate bitrate",
} | {name: name for name in ("weight", "external", "floor", "length", "width", "height", "bands")}
COLUMN_NAMES = tuple(_NAMES)
_MEANING = {
    alias: (name, rank) for name, aliases in _NAMES.items() for rank, alias in enumerate(aliases.split())
}
_BRACKETED_UNIT = re.compile(r"(.*?)\s*[(\[]\s*(?:in\s+)?(.*?)\s*[)\]]")
_TRAILING_UNIT = re.compile(r"(.*?)(?:\s+in\s+|\s*/\s*|[\s_]+)(\S+)")


class Row(NamedTuple):
    place: str
    cells: Sequence[Cell]


class Column(NamedTuple):
    name: str
    unit: str
    rank: int
    """Of two columns that could be the id, the lower rank wins."""


@dataclass
class Grid:
    rows: list[Row]
    delimiter: str = ""
    radio_range: str | None = None
    notes: list[str] = field(default_factory=list)


def read_heading(cell: Cell) -> Column | None:
    """Return what a heading such as `Battery (kJ)` or `x_m` means, if anything."""
    text = unicodedata.normalize("NFKC", str(cell)).strip().lstrip("#").strip()[:100]
    splits = [
        match.groups() for pattern in (_BRACKETED_UNIT, _TRAILING_UNIT) if (match := pattern.fullmatch(text))
    ]
    for label, unit in [(text, ""), *splits]:
        if meaning := _MEANING.get(re.sub(r"[\s_.:-]", "", label.casefold())):
            is_remark = unit and not _BRACKETED_UNIT.fullmatch(text) and not looks_like_unit(unit)
            return None if is_remark else Column(meaning[0], unit.replace(" ", ""), meaning[1])
    return None


def looks_like_unit(text: str) -> bool:
    """Tell `battery_kJ` from `battery_type`. A wrong unit is refused later, with its line."""
    units = r"[kcm]?m|met(er|re)s?|ft|feet|[kmµμu]?(j|wh|ah|v)|joules?|[km]?(b|bit)(ps|/s)|deg(rees)?|°"
    return re.fullmatch(units, text, re.IGNORECASE) is not None


def find_header(rows: Sequence[Row]) -> int | None:
    """Return the index of the first row that names the coordinates."""
    for at, row in enumerate(rows[:ROWS_BEFORE_HEADER]):
        names = {column.name for cell in row.cells[:MAX_COLUMNS] if (column := read_heading(cell))}
        if {"x", "y"} <= names or {"latitude", "longitude"} <= names:
            return at
    return None
