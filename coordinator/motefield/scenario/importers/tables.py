"""Tables as grids of cells, their headings, and text with any separator."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import islice
from typing import NamedTuple, TypeAlias

from motefield_protocol.errors import InputError, listing

Cell: TypeAlias = str | float
"""A float is a cell that the file itself marks as a number."""

MAX_COLUMNS = 1000
ROWS_BEFORE_HEADER = 50

_NAMES = {
    "id": "id node nodeid mote moteid name nodename label sensor sensorid networkaddress "
    "deviceid mac macaddress eui64 eui deveui address",
    "x": "x posx xpos positionx xposition xcoord xcoordinate east easting",
    "y": "y posy ypos positiony yposition ycoord ycoordinate north northing",
    "z": "z posz zpos positionz zposition zcoord zcoordinate alt altitude elevation",
    "latitude": "latitude lat",
    "longitude": "longitude lon lng long",
    "role": "role type nodetype kind",
    "battery": "battery energy initialenergy batterycapacity",
    "rate": "rate datarate bitrate",
    "idle": "idle idlepower",
} | {name: name for name in ("weight", "external", "floor", "length", "width", "height", "bands")}
COLUMN_NAMES = tuple(_NAMES)
_MEANING = {
    alias: (name, rank) for name, aliases in _NAMES.items() for rank, alias in enumerate(aliases.split())
}
_LINK_NAMES = {
    "from": "from src source sender tx transmitter fromnode srcnode sourcenode fromid srcid sourceid "
    "senderid txid txnode node1 nodea",
    "to": "to dst dest destination target receiver rx tonode dstnode targetnode toid dstid destid targetid "
    "receiverid rxid rxnode node2 nodeb",
    "pdr": "pdr prr ratio deliveryratio packetdeliveryratio packetreceptionratio packetreceptionrate "
    "deliveryrate delivery successratio successrate probability prob p",
    "weight": "weight",
}
_LINK_MEANING = {alias: name for name, aliases in _LINK_NAMES.items() for alias in aliases.split()}
_PER_CENT = re.compile(r"(?:in\s*)?(?:%|per\s?cent(?:age)?|pct)")
_SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average")
_BRACKETED_UNIT = re.compile(r"(.*?)\s*[(\[]\s*(?:in\s+)?(.*?)\s*[)\]]")
_TRAILING_UNIT = re.compile(r"(.*?)(?:\s+in\s+|\s*/\s*|[\s_]+)(\S+)")
_BLANKS = " "
_DELIMITERS = ("\t", ";", "|", _BLANKS, ",")  # a comma last, as it may be a decimal one
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[;,\t]*\n', re.IGNORECASE)
_WORD = re.compile(r'"([^"]*)"|(\S+(?:\s+[(\[][^)\]]*[)\]])?)')  # `battery (kJ)` is one


class Row(NamedTuple):
    place: str
    cells: Sequence[Cell]

    def is_rule(self) -> bool:
        return not any(str(cell).strip("-–—`") for cell in self.cells)

    def padded(self, width: int) -> Sequence[Cell]:
        """Return at least `width` cells, and refuse a value beyond them."""
        if len(self.cells) == width:
            return self.cells
        if any(cell != "" for cell in self.cells[width:]):
            raise InputError(
                f"{self.place}: more than the table's {width} columns; is a separator in a value?"
            )
        return [*self.cells, *[""] * (width - len(self.cells))]


class Column(NamedTuple):
    name: str
    unit: str
    rank: int
    """Of two columns that could be the id or the role, the lower rank wins."""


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
    units = r"[kcm]?m|met(er|re)s?|ft|feet|[kmµμu]?(j|wh?|ah|v)|joules?|[km]?(b|bit)(ps|/s)|deg(rees)?|°"
    return re.fullmatch(units, text, re.IGNORECASE) is not None


def find_header(rows: Sequence[Row]) -> int | None:
    """Return the index of the first row that names the coordinates."""
    for at, row in enumerate(rows[:ROWS_BEFORE_HEADER]):
        names = {column.name for cell in row.cells[:MAX_COLUMNS] if (column := read_heading(cell))}
        if {"x", "y"} <= names or {"latitude", "longitude"} <= names:
            return at
    return None


def find_id_header(rows: Sequence[Row]) -> int | None:
    """Return the index of the header of a table of nodes that have no positions."""
    best, most = None, 0
    for at, row in enumerate(rows[:ROWS_BEFORE_HEADER]):
        names = {column.name for cell in row.cells[:MAX_COLUMNS] if (column := read_heading(cell))}
        # A title may say "node", and a role "sensor", but the header says more and has no number.
        has_number = any(re.fullmatch(r"[\d.,]+", str(cell)) for cell in row.cells)
        if "id" in names and len(names) > most and not has_number:
            best, most = at, len(names)
    return best


@lru_cache(maxsize=256)
def read_link_heading(cell: Cell) -> Column | None:
    """Return what a heading such as `Src` or `PDR (%)` means in a table of links, if anything."""
    text = unicodedata.normalize("NFKC", str(cell)[:100]).casefold()
    label, per_cent = _PER_CENT.subn("", text)
    name = _LINK_MEANING.get(re.sub(r"\(.*\)|\[.*\]|[\s_.:#/-]", "", label))
    return Column(name, "%" if per_cent else "", 0) if name else None


def find_link_header(rows: Sequence[Row]) -> int | None:
    """Return the index of the first row that names a link's two ends."""
    for at, row in enumerate(rows[:ROWS_BEFORE_HEADER]):
        names = {column.name for cell in row.cells[:MAX_COLUMNS] if (column := read_link_heading(cell))}
        # `tx,rx,0.9` is a link between nodes of those names, and `From May to June` a title.
        is_link = re.fullmatch(r"[\d.,]+%?", str(row.cells[-1]))
        if {"from", "to"} <= names and not is_link and ("pdr" in names or _fits_the_rows_below(rows, at)):
            return at
    return None


def _fits_the_rows_below(rows: Sequence[Row], at: int) -> bool:
    below = rows[at + 1 : at + 6]
    return not below or any(len(row.cells) == len(rows[at].cells) for row in below)


def rows_under(grid: Grid, at: int) -> list[Row]:
    """Return the rows of data under a header."""
    header = grid.rows[at].cells
    # Tables that were pasted together repeat their header.
    rows = [row for row in grid.rows[at + 1 :] if row.cells != header and not row.is_rule()]
    if rows and str(rows[-1].cells[0]).casefold().rstrip(":") in _SUMMARIES:
        grid.notes.append(f"{rows.pop().place}: skipped as a summary row.")
    return rows


def _any_header(rows: Sequence[Row]) -> int | None:
    found = (find(rows) for find in (find_header, find_link_header))
    if (at := next((at for at in found if at is not None), None)) is not None:
        return at
    if (at := find_id_header(rows)) is None or not _fits_the_rows_below(rows, at):
        return None
    return at if sum(read_heading(cell) is not None for cell in rows[at].cells) > 1 else None


def read_delimited(text: str, file: str) -> Grid:
    if hint := _EXCEL_HINT.match(text):
        delimiter, text = hint[1], "\n" + text[hint.end() :]
    else:
        delimiter = max(_DELIMITERS, key=lambda one: _fit(text, one, file))
    rows = list(_split(text, delimiter, file))
    header = _any_header([row for row, _ in rows[:ROWS_BEFORE_HEADER]])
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
    return _any_header(rows) is not None, max(widths.values(), default=0), numeric


def _split(text: str, delimiter: str, file: str) -> Iterator[tuple[Row, bool]]:
    """Yield each row that is not empty, and whether it is a comment."""
    lines = text.split("\n")
    for number, cells in _records(text, lines, delimiter, file):
        if any(stripped := list(map(str.strip, cells))):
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
