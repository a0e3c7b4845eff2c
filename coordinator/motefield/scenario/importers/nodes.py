"""Read any supported file as nodes with a scenario's keys, in SI base units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from motefield.scenario.document import decode, read_bytes
from motefield.scenario.importers import tables
from motefield.scenario.importers.cells import Plane, Spelling, is_blank, read_angle
from motefield.scenario.importers.cooja import read_cooja
from motefield.scenario.importers.iot_lab import read_iot_lab
from motefield.scenario.model import MAX_NODES
from motefield.scenario.units import read_quantity
from motefield_protocol.errors import InputError, listing, unknown

_LENGTHS = ("x", "y", "z", "length", "width", "height")
_UNITS = dict.fromkeys(_LENGTHS, "m") | {"battery": "J", "rate": "b/s", "weight": "", "floor": ""}
_ANGLES = ("latitude", "longitude")
_BASE_ROLES = ("sink", "gateway", "base station", "basestation", "bs")
_SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average")
_FULL_WIDTH = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}  # as East Asian keyboards type
_SKIP = "-"


@dataclass(frozen=True)
class Reading:
    """What the user says of a file that cannot say it itself."""

    columns: Sequence[str] | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None


@dataclass
class NodeList:
    nodes: list[dict[str, Any]]
    places: list[str]
    unplaced: dict[str, str]
    """The nodes that have no position, each with its place in the file."""
    plane: Plane | None
    radio_range: str | None
    notes: list[str]


def read_nodes(path: Path, reading: Reading) -> NodeList:
    grid = _read_grid(path, reading)
    if len(grid.rows) > MAX_NODES + 1:
        raise InputError(f"{path}: more than the limit of {MAX_NODES:,} nodes")
    columns, rows, width = _find_columns(grid, str(path), reading.columns)
    rows = [row for row in rows if any(_as_text(cell).strip("-–—") for cell in row.cells)]  # not a rule
    names = {column.name for column in columns.values()}
    axes = ("x", "y") if {"x", "y"} <= names else _ANGLES
    columns = {
        at: column for at, column in columns.items() if column.name in axes or column.name not in _ANGLES
    }
    numeric = [at for at, column in columns.items() if column.name in _UNITS or column.name in _ANGLES]
    cells = (row.cells[at] for row in rows for at in numeric if at < len(row.cells))
    spelling = Spelling(cells, grid.delimiter, reading.decimal)
    found = NodeList([], [], {}, None, grid.radio_range, grid.notes)
    for number, row in enumerate(rows, 1):
        if any(cell != "" for cell in row.cells[width:]):
            raise InputError(
                f"{row.place}: more than the table's {width} columns; is a separator in a value?"
            )
        node = {} if "id" in names else {"id": f"n{number}"}
        node |= _read_row(row, columns, spelling)
        if not all(axis in node for axis in axes):
            found.unplaced[node.get("id", row.place)] = row.place
        else:
            found.nodes.append(node)
            found.places.append(row.place)
    if not found.nodes:
        raise InputError(f"{path}: has no node with a position")
    if axes == _ANGLES:
        _project(found)
    return found


def _read_grid(path: Path, reading: Reading) -> tables.Grid:
    data, file = read_bytes(path), str(path)
    if data.startswith(b"PK\x03\x04"):
        return tables.read_workbook(data, file, reading.sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{file}: an old or encrypted Excel file; save it as .xlsx or .csv")
    text = decode(data, file, reading.encoding)
    if re.match(r"\s*<(\?xml|!|simconf)", text):
        return read_cooja(text, file)
    if re.match(r"\s*(\{|\[\s*[\[{\]])", text):
        return read_iot_lab(text, file)
    return tables.read_delimited(text, file)


def _find_columns(
    grid: tables.Grid, file: str, given: Sequence[str] | None
) -> tuple[dict[int, tables.Column], list[tables.Row], int]:
    """Return the columns that we read by their index, the rows of data, and the table's width."""
    at = tables.find_header(grid.rows)
    if at is not None and not given:
        header = grid.rows[at]
        # Tables that were pasted together repeat their header.
        rows = [row for row in grid.rows[at + 1 :] if row.cells != header.cells]
        columns = _read_header(header, grid.notes)
        if rows and (units := _read_units(rows[0])):
            columns = {at: one._replace(unit=units.get(at, one.unit)) for at, one in columns.items()}
            rows = rows[1:]
        if rows and str(rows[-1].cells[0]).casefold().rstrip(":") in _SUMMARIES:
            grid.notes.append(f"{rows[-1].place}: skipped as a summary row.")
            rows = rows[:-1]
        return columns, rows, len(header.cells)
    first = next((at for at, row in enumerate(grid.rows) if sum(map(_is_number, row.cells)) >= 2), None)
    if first is None:
        raise InputError(
            f"{file}: found no table of nodes; it needs columns x and y, or latitude and longitude"
        )
    rows = grid.rows[first:]
    if given:
        for name in given:
            if name != _SKIP and tables.read_heading(name) is None:
                raise InputError(f"--columns: {unknown('column', name, tables.COLUMN_NAMES)}")
        if tables.find_header([tables.Row("", given)]) is None:
            raise InputError("--columns: name x and y, or latitude and longitude")
    else:
        given = _guess_columns(grid.rows[first - 1] if first else None, rows)
        grid.notes.append(f"{file} has no header, so its columns are read as {', '.join(given)}.")
    named = tables.Row("--columns", ["" if name == _SKIP else name for name in given])
    return _read_header(named, grid.notes), rows, len(given)


def _read_units(row: tables.Row) -> dict[int, str]:
    """Return the units by column, if this row under the header holds nothing else."""
    units = {at: str(cell).strip("()[] ") for at, cell in enumerate(row.cells) if not is_blank(cell)}
    return units if len(units) > 1 and all(map(tables.looks_like_unit, units.values())) else {}


def _guess_columns(above: tables.Row | None, rows: list[tables.Row]) -> list[str]:
    width = max(at for at, cell in enumerate(rows[0].cells, 1) if cell != "")
    advice = "name the columns x and y (or latitude and longitude), or import with --columns, as in id,x,y"
    if above and sum(cell != "" for cell in above.cells) == width:
        raise InputError(f"{above.place}: cannot tell the coordinates from this header; {advice}")
    firsts = [_as_text(row.cells[0]) for row in rows]
    has_ids = width > 2 and not any(re.fullmatch(r"[-+]?\d*[.,]\d+|-\d+", first) for first in firsts)
    if width - has_ids > 3:
        raise InputError(f"{rows[0].place}: cannot tell what {width} columns with no header are; {advice}")
    return ["id"] * has_ids + ["x", "y", "z"][: width - has_ids]


def _read_header(header: tables.Row, notes: list[str]) -> dict[int, tables.Column]:
    read = {at: column for at, cell in enumerate(header.cells) if (column := tables.read_heading(cell))}
    chosen: dict[str, int] = {}
    for at, column in sorted(read.items(), key=lambda pair: pair[1].rank):
        rival = chosen.setdefault(column.name, at)
        if rival != at and (column.name != "id" or column.rank == read[rival].rank):
            pair = f"{header.cells[rival]!r} and {header.cells[at]!r}"
            raise InputError(f"{header.place}: the columns {pair} both give {column.name}; remove one")
    ignored = []
    for at, cell in enumerate(header.cells):
        if cell != "" and at not in chosen.values():
            near = get_close_matches(
                str(cell).lower(), set(tables.COLUMN_NAMES) - chosen.keys(), n=1, cutoff=0.7
            )
            ignored.append(f"{cell!r}" + "".join(f" (did you mean {name!r}?)" for name in near))
    if ignored:
        notes.append(f"{header.place}: ignored the columns {listing(ignored)}.")
    return {at: read[at] for at in chosen.values()}


def _read_row(row: tables.Row, columns: dict[int, tables.Column], spelling: Spelling) -> dict[str, Any]:
    node: dict[str, Any] = {}
    for at, column in columns.items():
        cell = row.cells[at] if at < len(row.cells) else ""
        if cell == "" or (column.name != "id" and is_blank(cell)):
            continue
        try:
            node[column.name] = _read_cell(cell, column, spelling)
        except ValueError as error:
            raise InputError(f"{row.place}: {column.name}: {error}") from None
    return node


def _read_cell(cell: tables.Cell, column: tables.Column, spelling: Spelling) -> Any:
    if isinstance(cell, str) and column.name != "id":
        cell = cell.translate(_FULL_WIDTH)
    if column.name in _ANGLES:
        return read_angle(_as_text(cell).replace(",", "."), column.name)  # no angle has thousands
    if column.name in _UNITS:
        text = spelling.plain(cell)
        has_unit = re.search(r"[^\d\s.]\D*$", text) is not None
        return read_quantity(text if has_unit else f"{text} {column.unit}", _UNITS[column.name])
    if column.name == "role":
        role = _as_text(cell).casefold()
        return "base" if role in _BASE_ROLES else role
    return re.split(r"[\s,;|]+", _as_text(cell)) if column.name == "bands" else _as_text(cell)


def _project(found: NodeList) -> None:
    found.plane = Plane([(node["latitude"], node["longitude"]) for node in found.nodes])
    for node, place in zip(found.nodes, found.places, strict=True):
        try:
            node["x"], node["y"] = found.plane.metres(node.pop("latitude"), node.pop("longitude"))
        except ValueError as error:
            raise InputError(f"{place}: {error}") from None
    latitude, longitude = found.plane.origin
    found.notes.append(f"x and y are metres east and north of {latitude:.7f}, {longitude:.7f}.")


def _as_text(cell: tables.Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def _is_number(cell: tables.Cell) -> bool:
    return re.fullmatch(r"[-+−]?[.,]?\d[\d.,]*([eE][-+]?\d+)?", _as_text(cell)) is not None
