"""Tables of links: a sender, a receiver and a delivery ratio in each row."""

from collections.abc import Sequence
from typing import NamedTuple

from motefield.scenario.importers.cells import as_text, is_blank, is_number, whole_numbers
from motefield.scenario.importers.links import LinkList, read_ratio
from motefield.scenario.importers.tables import (
    ROWS_BEFORE_HEADER,
    Cell,
    Column,
    Grid,
    Row,
    find_header,
    find_link_header,
    read_link_heading,
    rows_under,
)
from motefield_protocol.errors import InputError, listing

_ADVICE = "name the columns from, to and pdr"


class LinkColumns(NamedTuple):
    sender: int
    receiver: int
    ratio: int | None
    per_cent: bool
    width: int


def holds_links(grid: Grid, given: Sequence[str] | None) -> bool:
    """Tell a table of links from one of nodes."""
    if given:
        return find_link_header([Row("", given)]) is not None
    if find_header(grid.rows) is not None:
        return False
    if find_link_header(grid.rows) is not None:
        return True
    rows = [cells for row in grid.rows if len(cells := _filled(row)) > 1]
    if sum(len(cells) <= 3 for cells in rows) <= len(rows) / 2:
        return False
    senders, receivers = ({as_text(cells[at]) for cells in rows} for at in (0, 1))
    if 2 * len(senders & receivers) < min(len(senders), len(receivers)):
        return False
    # Numbers could be `id x y` or `x y` instead, but there an id does not repeat.
    repeats = len({as_text(cells[0]) for cells in rows}) < len(rows) and any(len(row) == 3 for row in rows)
    named = not any(map(is_number, senders & receivers))
    return named or (repeats and all(name.isdigit() for name in senders & receivers))


def read_link_table(grid: Grid, file: str, given: Sequence[str] | None = None) -> LinkList:
    links = LinkList(remarks=grid.notes)
    at = find_link_header(grid.rows)
    rows = _from_first_link(grid.rows, file) if at is None else rows_under(grid, at)
    if given:
        header = Row("--columns", ["" if name == "-" else name for name in given])
    elif at is not None:
        header = grid.rows[at]
    else:
        header = _guess_header(rows, file, links.remarks)
    columns = read_link_header(header, rows, links.remarks)
    if rows and columns.ratio is not None and _filled(rows[0]) in (["%"], ["(%)"], ["[%]"]):
        rows, columns = rows[1:], columns._replace(per_cent=True)
    read = [read_link_row(row, columns) for row in rows]
    links.renamed = whole_numbers(link[0] for link in read) | whole_numbers(link[1] for link in read)
    for row, (sender, receiver, ratio) in zip(rows, read, strict=True):
        sender, receiver = links.renamed.get(sender, sender), links.renamed.get(receiver, receiver)
        if not (sender and receiver):
            raise InputError(f"{row.place}: the link has no {'receiver' if sender else 'sender'}")
        links.add(sender, receiver, ratio, row.place)
    if not links.ratios:
        raise InputError(f"{file}: has no link between two nodes")
    if not any((receiver, sender) in links.ratios for sender, receiver in links.ratios):
        _remark_on_direction(links, file, plain=columns.ratio is None)
    if links.renamed:
        written, meant = next(iter(links.renamed.items()))
        links.remarks.append(f"{file}: an id such as {written} is read as {meant}.")
    return links


def _remark_on_direction(links: LinkList, file: str, *, plain: bool) -> None:
    if not plain:
        links.remarks.append(
            f"{file} lists no link both ways, but a row is one direction and data needs both."
        )
        return
    links.remarks.append(f"{file} lists no link both ways, so each row is read as a link each way.")
    for (sender, receiver), place in list(links.places.items()):
        links.add(receiver, sender, 1.0, place)


def read_link_header(header: Row, rows: Sequence[Row], notes: list[str]) -> LinkColumns:
    chosen: dict[str, tuple[int, Column]] = {}
    for at, cell in enumerate(header.cells):
        if (column := read_link_heading(cell)) is None:
            continue
        if (rival := chosen.setdefault(column.name, (at, column))[0]) != at:
            pair = f"{header.cells[rival]!r} and {cell!r}"
            raise InputError(f"{header.place}: the columns {pair} both give {column.name!r}; remove one")
    weight = chosen.pop("weight", None)
    if weight and "pdr" not in chosen and _are_ratios(rows, weight[0]):
        chosen["pdr"] = weight
        notes.append(f"{header.place}: every weight is from 0 to 1, so it is read as the delivery ratio.")
    used = {at for at, _ in chosen.values()}
    if ignored := [repr(cell) for at, cell in enumerate(header.cells) if cell != "" and at not in used]:
        notes.append(f"{header.place}: ignored the links' {listing(ignored)}.")
    if "pdr" not in chosen:
        notes.append(f"{header.place}: no delivery ratio (`pdr`) is given, so every link has 1.")
        return LinkColumns(chosen["from"][0], chosen["to"][0], None, False, len(header.cells))
    at, column = chosen["pdr"]
    return LinkColumns(chosen["from"][0], chosen["to"][0], at, column.unit == "%", len(header.cells))


def read_link_row(row: Row, columns: LinkColumns) -> tuple[str, str, float | None]:
    cells = row.padded(columns.width)
    ratio: float | None = 1.0
    if columns.ratio is not None:
        cell = cells[columns.ratio]
        ratio = None if is_blank(cell) else read_ratio(cell, row.place, per_cent=columns.per_cent)
    return as_text(cells[columns.sender]), as_text(cells[columns.receiver]), ratio


def _are_ratios(rows: Sequence[Row], at: int) -> bool:
    cells = [as_text(row.cells[at]) for row in rows if at < len(row.cells) and not is_blank(row.cells[at])]
    try:
        return bool(cells) and all(0 <= float(cell.replace(",", ".")) <= 1 for cell in cells)
    except ValueError:
        return False


def _filled(row: Row) -> Sequence[Cell]:
    return [cell for cell in row.cells if cell != ""]


def _from_first_link(rows: list[Row], file: str) -> list[Row]:
    """Skip a title: the rows above the first that has an end which another row has too."""
    candidates = [row for row in rows if len(_filled(row)) > 1]
    for at, row in enumerate(candidates[:ROWS_BEFORE_HEADER]):
        cells = _filled(row)
        has_ratio = len(cells) == 3 and is_number(as_text(cells[2]).rstrip("% "))
        if has_ratio or any(set(cells[:2]) & set(other.cells[:2]) for other in candidates[at + 1 :]):
            if at and len(_filled(above := candidates[at - 1])) == len(cells):
                raise InputError(f"{above.place}: cannot tell the links from this header; {_ADVICE}")
            return [one for one in rows[rows.index(row) :] if not one.is_rule()]
    raise InputError(f"{file}: found no table of links; {_ADVICE}")


def _guess_header(rows: list[Row], file: str, notes: list[str]) -> Row:
    widths = sorted(len(_filled(row)) for row in rows)
    if (usual := widths[len(widths) // 2]) > 3:
        raise InputError(f"{rows[0].place}: cannot tell what {usual} columns with no header are; {_ADVICE}")
    names = ["from", "to", "pdr"][: max(widths[-1], 2)]
    notes.append(f"{file} has no header, so its columns are read as {', '.join(names)}.")
    return Row(file, names)
