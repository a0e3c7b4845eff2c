"""Read a grid as nodes with a scenario's keys, in SI base units."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from motefield.scenario.importers.cells import Plane, Spelling, as_text, is_blank, read_angle
from motefield.scenario.importers.columns import find_columns, role_named
from motefield.scenario.importers.contents import Reading
from motefield.scenario.importers.tables import Cell, Column, Grid, Row, find_header
from motefield.scenario.model import MAINS, MAX_NODES
from motefield.scenario.units import read_quantity
from motefield_protocol.core.node import Role
from motefield_protocol.errors import InputError, listing

_LENGTHS = ("x", "y", "z", "length", "width", "height")
_UNITS = dict.fromkeys(_LENGTHS, "m") | {
    "battery": "J",
    "rate": "b/s",
    "idle": "W",
    "weight": "",
    "floor": "",
}
_SPELT_OUT = {"battery": "joules", "rate": "bits a second", "idle": "watts"}
_ANGLES = ("latitude", "longitude")
_FULL_WIDTH = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}  # as East Asian keyboards type


@dataclass
class NodeList:
    nodes: list[dict[str, Any]] = field(default_factory=list)
    places: list[str] = field(default_factory=list)
    unplaced: dict[str, str] = field(default_factory=dict)
    """The nodes that are left out for want of a position, each with its place in the file."""
    plane: Plane | None = None
    radio_range: str | None = None
    notes: list[str] = field(default_factory=list)

    def add(self, node: dict[str, Any], place: str) -> None:
        self.nodes.append(node)
        self.places.append(place)

    def remove(self, ids: set[str]) -> None:
        kept = [at for at, node in enumerate(self.nodes) if node.get("id") not in ids]
        self.nodes, self.places = [self.nodes[at] for at in kept], [self.places[at] for at in kept]

    def entry_places(self) -> dict[tuple[str | int, ...], str]:
        """Return where each node came from, for `Places.elsewhere`."""
        return {("nodes", at): place for at, place in enumerate(self.places)}


def read_nodes(
    grid: Grid, file: str, reading: Reading, voltage: Callable[[], float], *, needs_positions: bool
) -> NodeList:
    if len(grid.rows) > MAX_NODES + 1:
        raise InputError(f"{file}: more than the limit of {MAX_NODES:,} nodes")
    columns, rows, width = find_columns(grid, file, reading.columns, needs_positions=needs_positions)
    found = NodeList(radio_range=grid.radio_range, notes=grid.notes)
    columns, axes = _choose_axes(columns, rows, grid, file, said=bool(reading.columns))
    numeric = [at for at, column in columns.items() if column.name in _UNITS or column.name in _ANGLES]
    cells = (row.cells[at] for row in rows for at in numeric if at < len(row.cells))
    reader = _Reader(columns, Spelling(cells, grid.delimiter, reading.decimal), voltage)
    has_ids = any(column.name == "id" for column in columns.values())
    for number, row in enumerate(rows, 1):
        node = ({} if has_ids else {"id": f"n{number}"}) | reader.node(row, width)
        given = [axis for axis in axes if axis in node]
        if len(given) < 2 and needs_positions:
            found.unplaced[node.get("id", row.place)] = row.place
        elif len(given) == 1:
            raise InputError(f"{row.place}: has {given[0]} but no {({*axes} - {*given}).pop()}")
        else:
            found.add(node, row.place)
    if not found.nodes:
        raise InputError(f"{file}: has no node" + " with a position" * needs_positions)
    if not has_ids:
        found.notes.append(f"{file} has no ids, so its rows are called n1, n2 and so on.")
    found.notes += reader.notes(file)
    if axes == _ANGLES:
        _project(found)
    return found


def _choose_axes(
    columns: dict[int, Column], rows: list[Row], grid: Grid, file: str, *, said: bool
) -> tuple[dict[int, Column], tuple[str, str]]:
    """Return the columns without a second pair of coordinates, and the names of the pair that stays."""
    index = {column.name: at for at, column in columns.items()}
    if not {"x", "y"} <= index.keys() and set(_ANGLES) <= index.keys():
        return {at: one for at, one in columns.items() if one.name not in ("x", "y")}, _ANGLES
    if angles := [name for name in _ANGLES if name in index]:
        grid.notes.append(f"{file}: ignored {' and '.join(angles)}, as positions are taken from x and y.")
    columns = {at: one for at, one in columns.items() if one.name not in _ANGLES}
    if "x" not in index or "y" not in index:
        return columns, ("x", "y")
    x, y = index["x"], index["y"]
    units = {columns[x].unit.lower(), columns[y].unit.lower()}
    in_degrees = all(re.match("deg|°", unit) for unit in units)
    if units == {""} and not said and (span := _span_as_degrees(rows, x, y)) is not None:
        # GIS programs head degrees X and Y. With no header, we could not tell which is which.
        in_degrees = span < 1 and find_header(grid.rows) is not None
        grid.notes.append(
            f"{file}: x and y look like degrees, so they are read as longitude and latitude; "
            "if they are metres, head them `x (m)` and `y (m)`."
            if in_degrees
            else f"{file}: x and y are read as metres; if they are degrees, head them longitude and latitude."
        )
    if not in_degrees:
        return columns, ("x", "y")
    return columns | {x: Column("longitude", "", 0), y: Column("latitude", "", 0)}, _ANGLES


def _span_as_degrees(rows: list[Row], x: int, y: int) -> float | None:
    """Return the greater extent, if the points are in range, finely given, and close but off the origin."""
    texts = [
        [as_text(row.cells[at]).replace(",", ".").replace("−", "-") for at in (x, y)]
        for row in rows
        if max(x, y) < len(row.cells) and not (is_blank(row.cells[x]) or is_blank(row.cells[y]))
    ]
    try:
        xs, ys = ([float(text) for text in axis] for axis in zip(*texts, strict=True))
    except ValueError:
        return None
    span, furthest = max(max(xs) - min(xs), max(ys) - min(ys)), max(map(abs, xs + ys))
    in_range = max(map(abs, xs)) <= 180 and max(map(abs, ys)) <= 90
    fine = any(re.search(r"\.\d{2}\d*[1-9]", text) for pair in texts for text in pair)
    return span if in_range and fine and 0 < span < 5 and furthest > max(2, 3 * span) else None


class _Reader:
    """Reads rows, and remembers what it had to assume."""

    def __init__(self, columns: dict[int, Column], spelling: Spelling, voltage: Callable[[], float]) -> None:
        self._columns, self._spelling, self._voltage = columns, spelling, voltage
        self._bare: dict[str, None] = {}
        self._other_types: dict[str, None] = {}

    def node(self, row: Row, width: int) -> dict[str, Any]:
        node: dict[str, Any] = {}
        cells = row.padded(width)
        for at, column in self._columns.items():
            if cells[at] == "" or (column.name != "id" and is_blank(cells[at])):
                continue
            try:
                node[column.name] = self._value(cells[at], column)
            except ValueError as error:
                raise InputError(f"{row.place}: {column.name}: {error}") from None
        return node

    def notes(self, file: str) -> list[str]:
        notes = [
            f"{file}: {name} has no unit, so it is read as {_SPELT_OUT[name]}; a header such as "
            f"`{name} ({_UNITS[name]})` settles it."
            for name in self._bare
        ]
        if self._other_types:
            notes.append(f"{file}: nodes of the types {listing(self._other_types)} are taken as sensors.")
        return notes

    def _value(self, cell: Cell, column: Column) -> Any:
        if isinstance(cell, str) and column.name != "id":
            cell = cell.translate(_FULL_WIDTH)
        if column.name in _ANGLES:
            return read_angle(as_text(cell).replace(",", "."), column.name)  # no angle has thousands
        if column.name == "battery" and as_text(cell).casefold() == MAINS:
            return MAINS
        if column.name in _UNITS:
            text = self._spelling.plain(cell)
            if re.search(r"[^\d\s.]\D*$", text) is None:
                text = f"{text} {column.unit}"
                if not column.unit and column.name in _SPELT_OUT:
                    self._bare[column.name] = None
            return read_quantity(text, _UNITS[column.name], self._voltage)
        if column.name == "role":
            role = role_named(cell)
            if column.rank and role not in set(Role):  # under `role` itself, it is a mistake
                self._other_types[repr(as_text(cell))] = None
                return Role.SENSOR.value
            return role
        return re.split(r"[\s,;|]+", as_text(cell)) if column.name == "bands" else as_text(cell)


def _project(found: NodeList) -> None:
    placed = [pair for pair in zip(found.nodes, found.places, strict=True) if "latitude" in pair[0]]
    if not placed:
        return
    found.plane = Plane([(node["latitude"], node["longitude"]) for node, _ in placed])
    for node, place in placed:
        try:
            node["x"], node["y"] = found.plane.metres(node.pop("latitude"), node.pop("longitude"))
        except ValueError as error:
            raise InputError(f"{place}: {error}") from None
    latitude, longitude = found.plane.origin
    found.notes.append(f"x and y are metres east and north of {latitude:.7f}, {longitude:.7f}.")
