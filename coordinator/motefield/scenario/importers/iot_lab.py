"""FIT IoT-LAB's list of nodes, and any other JSON list of flat records."""

from typing import Any

from motefield.scenario.document import parse_document
from motefield.scenario.importers.tables import MAX_COLUMNS, Grid, Row
from motefield_protocol.errors import InputError, listing

_TESTBED_KEYS = {"archi", "mobile", "mobility_type", "site", "state", "uid", "camera"}


def read_iot_lab(text: str, file: str) -> Grid:
    document, places = parse_document(text, file)
    key = (
        [name for name in document if name.lower() in ("items", "nodes")][:1]
        if isinstance(document, dict)
        else []
    )
    items = document[key[0]] if key else document
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise InputError(f'{file}: expected a list of nodes, or one under "items"')
    records: list[dict[str, Any]] = [{name.lower(): value for name, value in item.items()} for item in items]
    _shorten_addresses(records)
    names = list(dict.fromkeys(name for record in records for name in record if name not in _TESTBED_KEYS))
    rows = [Row(file, names := names[:MAX_COLUMNS])]
    for at, record in enumerate(records):
        rows.append(Row(places.describe((*key, at)), [str(record.get(name) or "").strip() for name in names]))
    grid = Grid(rows)
    unwell = [
        str(record.get("network_address"))
        for record in records
        if str(record.get("state", "alive")).lower() not in ("alive", "busy")
        and str(record.get("x") or "").strip()
    ]
    if unwell:
        grid.notes.append(f"Kept, though the testbed does not list them as alive: {listing(unwell)}.")
    return grid


def _shorten_addresses(records: list[dict[str, Any]]) -> None:
    """Call m3-1.strasbourg.iot-lab.info just m3-1, unless the list spans sites."""
    named = [record for record in records if isinstance(record.get("network_address"), str)]
    if len({record["network_address"].strip().partition(".")[2] for record in named}) == 1:
        for record in named:
            if not record["network_address"].strip()[:1].isdigit():
                record["network_address"] = record["network_address"].strip().partition(".")[0]
