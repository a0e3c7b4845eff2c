"""k7 connectivity traces: a line of JSON, then a table of delivery ratios by time and channel."""

import json
import re
from functools import lru_cache
from typing import Any

from motefield.scenario.importers.cells import as_text, is_blank
from motefield.scenario.importers.dates import read_date
from motefield.scenario.importers.link_tables import read_link_header, read_link_row
from motefield.scenario.importers.links import LinkList, Samples
from motefield.scenario.importers.passes import Measurement, cut_into_passes
from motefield.scenario.importers.tables import Row, find_link_header, read_delimited
from motefield_protocol.errors import InputError

_USUAL_ORDER = r"[^{\s].*\bsrc\b.*\bdst\b"
_ANY_ORDER = r"(?=\S)(?!.*[{:])(?=.*\bsrc\b).*\bdst\b"  # but no further line of JSON
_START = re.compile(rf"""\s*("?\{{.*)\n(?=\s*(?:{_USUAL_ORDER}|{_ANY_ORDER}))""", re.IGNORECASE)
_LONGEST_HEADER = 5_000
_DATE_COLUMNS = (["datetime"], ["timestamp"], ["date", "time"], ["date"], ["time"])


def is_k7(text: str) -> bool:
    return _START.match(text[:_LONGEST_HEADER]) is not None


def read_k7(text: str, file: str, *, over_time: bool = False) -> LinkList:
    start = _START.match(text[:_LONGEST_HEADER])
    assert start
    facts = _read_facts(start[1], f"{file}:{start[0].count(chr(10))}")
    grid = read_delimited("\n" * start[0].count("\n") + text[start.end() :], file)
    if find_link_header(grid.rows) != 0:
        raise InputError(f"{file}: a k7 trace needs the columns src, dst, channel and pdr")
    header, *rows = grid.rows
    columns = read_link_header(header, rows, [])
    if columns.ratio is None:
        raise InputError(f"{header.place}: a k7 trace needs a column pdr")
    names = [as_text(cell).casefold() for cell in header.cells]
    channel_at = next((at for at, name in enumerate(names) if name in ("channel", "channels")), None)
    listed = set(facts.get("channels") or ())
    dates_at = _date_columns(header) if over_time else []
    links, samples, measurements = LinkList(remarks=grid.notes), Samples(), []
    for row in rows:
        sender, receiver, ratio = read_link_row(row, columns)
        cell = "" if channel_at is None else as_text(row.padded(columns.width)[channel_at])
        if (channels := _channels(cell)) is None:
            raise InputError(f"{row.place}: expected a channel's number, not {cell[:60]!r}")
        if not (sender and receiver):
            links.skipped["lacking a sender or a receiver"].append(row.place)
        elif ratio is None:
            links.add(sender, receiver, None, row.place)
        elif listed and channels and listed.isdisjoint(channels):
            links.skipped["on a channel that the header does not list"].append(row.place)
        else:
            for channel in channels or (None,):
                samples.add((sender, receiver), channel, ratio, row.place)
            if over_time and sender != receiver:
                cells = row.padded(columns.width)
                date = read_date(" ".join(as_text(cells[at]) for at in dates_at).strip(), row.place)
                measurements.append(Measurement(date, (sender, receiver), frozenset(channels), ratio))
    hopped = listed or samples.channels()
    samples.average_into(links, hopped)
    if not links.ratios:
        raise InputError(f"{file}: has no link between two nodes")
    then = "averaged over" if over_time else "over"
    over = f", then {then} {len(hopped)} channels, with 0 for a channel that has no row" * (len(hopped) > 1)
    when = "taken in each pass" if over_time else "its mean over time"
    links.method = f"{file}: a link's delivery ratio is {when}{over}."
    if over_time:
        links.history = cut_into_passes(measurements, hopped, file)
    if facts.get("node_count", len(links.ids)) != len(links.ids):
        links.remarks.append(
            f"{file} counts {facts['node_count']} nodes, but its rows name {len(links.ids)}."
        )
    return links


def _date_columns(header: Row) -> list[int]:
    """Return the column of the date, or those of the day and the time if they stand apart."""
    names = [re.sub(r"\(.*\)|[\W_]", "", as_text(cell).casefold()) for cell in header.cells]
    for wanted in _DATE_COLUMNS:
        if set(wanted) <= set(names):
            return [names.index(name) for name in wanted]
    raise InputError(f"{header.place}: has no column datetime, so there is nothing to replay")


@lru_cache(maxsize=256)
def _channels(cell: str) -> tuple[int, ...] | None:
    """Read `11`, or the `[11;12]` of older traces. A blank gives none."""
    channels = tuple(int(number) for number in re.findall(r"(?<![\d.,])\d{1,9}|(?<=,)[1-9]\d{0,8}", cell))
    return channels if channels or is_blank(cell.strip("[]")) else None


def _read_facts(line: str, place: str) -> dict[str, Any]:
    line = line.strip().rstrip(",;\t")
    if line.startswith('"'):  # as a spreadsheet saves it
        line = line[1:-1].replace('""', '"')
    try:
        facts: dict[str, Any] = json.loads(line)
    except (ValueError, RecursionError):
        raise InputError(f"{place}: the header of a k7 trace must be one line of valid JSON") from None
    channels = facts.get("channels") or []
    if not isinstance(channels, list) or not all(isinstance(one, int) for one in channels):
        raise InputError(f"{place}: channels: expected a list of whole numbers")
    return facts
