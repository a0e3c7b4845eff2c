"""Find which columns of a table give a node's keys."""

import re
from collections.abc import Sequence
from difflib import get_close_matches

from motefield.scenario.importers import tables
from motefield.scenario.importers.cells import as_text, is_blank, is_number
from motefield_protocol.core.node import Role
from motefield_protocol.errors import InputError, listing, unknown

_BASE_ROLES = ("sink", "gateway", "base station", "basestation", "bs", "root", "border router")
_SKIP = "-"


def role_named(cell: tables.Cell) -> str:
    role = as_text(cell).casefold()
    return "base" if re.sub(r"[_-]", " ", role) in _BASE_ROLES else role


def find_columns(
    grid: tables.Grid, file: str, given: Sequence[str] | None, *, needs_positions: bool
) -> tuple[dict[int, tables.Column], list[tables.Row], int]:
    """Return the columns that we read by their index, the rows of data, and the table's width."""
    at = tables.find_header(grid.rows)
    if at is None and not needs_positions:
        at = tables.find_id_header(grid.rows)
    if at is not None and not given:
        header, rows = grid.rows[at], tables.rows_under(grid, at)
        units = _read_units(rows[0]) if rows else {}
        rows = rows[1:] if units else rows
        columns = _read_header(header, rows, grid.notes)
        columns = {at: one._replace(unit=units.get(at, one.unit)) for at, one in columns.items()}
        return columns, rows, len(header.cells)
    named = tables.Row("--columns", ["" if name == _SKIP else name for name in given or ()])
    if given:
        _check_given(named, needs_positions=needs_positions)
    first = next((at for at, row in enumerate(grid.rows) if sum(map(is_number, row.cells)) >= 2), None)
    if given and tables.find_header([named]) is None:  # so its rows need not hold numbers
        first = 0 if at is None else at + 1
    if first is None:
        raise InputError(
            f"{file}: found no table of nodes or links; it needs columns x and y, latitude and longitude, "
            "or from, to and pdr"
        )
    rows = [row for row in grid.rows[first:] if not row.is_rule()]
    if not given:
        guessed = _guess_columns(grid.rows[first - 1] if first else None, rows)
        grid.notes.append(f"{file} has no header, so its columns are read as {', '.join(guessed)}.")
        named = tables.Row(file, guessed)
    return _read_header(named, rows, grid.notes), rows, len(named.cells)


def _check_given(named: tables.Row, *, needs_positions: bool) -> None:
    for name in named.cells:
        if name and tables.read_heading(name) is None:
            raise InputError(f"--columns: {unknown('column', str(name), tables.COLUMN_NAMES)}")
    if tables.find_header([named]) is None and (needs_positions or tables.find_id_header([named]) is None):
        raise InputError("--columns: name x and y, or latitude and longitude")


def _read_units(row: tables.Row) -> dict[int, str]:
    """Return the units by column, if this row under the header holds nothing else."""
    units = {at: str(cell).strip("()[] ") for at, cell in enumerate(row.cells) if not is_blank(cell)}
    return units if len(units) > 1 and all(map(tables.looks_like_unit, units.values())) else {}


def _guess_columns(above: tables.Row | None, rows: list[tables.Row]) -> list[str]:
    width = max(at for at, cell in enumerate(rows[0].cells, 1) if cell != "")
    advice = "name the columns x and y (or latitude and longitude), or import with --columns, as in id,x,y"
    if above and sum(cell != "" for cell in above.cells) == width:
        raise InputError(f"{above.place}: cannot tell the coordinates from this header; {advice}")
    firsts = [as_text(row.cells[0]) for row in rows]
    has_ids = width > 2 and not any(re.fullmatch(r"[-+]?\d*[.,]\d+|-\d+", first) for first in firsts)
    if width - has_ids > 3:
        raise InputError(f"{rows[0].place}: cannot tell what {width} columns with no header are; {advice}")
    return ["id"] * has_ids + ["x", "y", "z"][: width - has_ids]


def _read_header(header: tables.Row, rows: list[tables.Row], notes: list[str]) -> dict[int, tables.Column]:
    read = {at: column for at, cell in enumerate(header.cells) if (column := tables.read_heading(cell))}
    # A column such as `type` may as well name the hardware.
    read = {
        at: one for at, one in read.items() if one.name != "role" or not one.rank or _names_roles(rows, at)
    }
    chosen: dict[str, int] = {}
    for at, column in sorted(read.items(), key=lambda pair: pair[1].rank):
        rival = chosen.setdefault(column.name, at)
        if rival != at and (column.name not in ("id", "role") or column.rank == read[rival].rank):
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


def _names_roles(rows: list[tables.Row], at: int) -> bool:
    return any(role_named(row.cells[at]) in set(Role) for row in rows if at < len(row.cells))
