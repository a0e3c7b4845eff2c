"""FIT IoT-LAB's list of nodes, and any other JSON list of flat records."""

import re
from collections import Counter
from typing import Any, TypeAlias

from motefield.scenario.document import Places
from motefield.scenario.importers.contents import Reading, grid_of
from motefield.scenario.importers.tables import Grid
from motefield_protocol.errors import InputError, listing, unknown

_Record: TypeAlias = tuple[str, dict[str, Any]]
_TESTBED_KEYS = {"archi", "mobile", "mobility_type", "site", "state", "uid", "camera"}
_RADIOS = {
    "2.4GHz": ("at86rf231", "at86rf233", "cc2420", "cc2538", "ble"),
    "868MHz": ("cc1100", "cc1101", "cc1200", "sx1272", "sx1276"),
}


def read_iot_lab(document: Any, places: Places, reading: Reading) -> Grid:
    file = places.file
    keys = list(document) if isinstance(document, dict) else []
    key = [name for name in keys if name.lower() in ("items", "nodes", "links", "edges")][:1]
    items = document[key[0]] if key else document
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise InputError(f'{file}: expected a list of nodes, or one under "items"')
    records = [
        (places.describe((*key, at)), {name.lower(): value for name, value in item.items()})
        for at, item in enumerate(items)
    ]
    ignored = [repr(name) for name in keys if name not in key]
    notes = [f"{file}: ignored {listing(ignored)}."] if ignored else []
    if any("network_address" in record for _, record in records):
        records = _choose(
            records, [_site(record) for _, record in records], "site", reading.site, file, notes
        )
        band = _band_named(reading.band)
        records = _choose(records, [_band(record) for _, record in records], "band", band, file, notes)
        _shorten_addresses([record for _, record in records])
        notes += _testbed_notes([record for _, record in records])
        for _, record in records:
            for name in _TESTBED_KEYS:
                record.pop(name, None)
    else:
        refuse_choice(reading, file)
    grid = grid_of(records, file)
    grid.notes += notes
    return grid


def refuse_choice(reading: Reading, file: str) -> None:
    if reading.site is not None or reading.band is not None:
        raise InputError(f"{file}: --site and --band choose among FIT IoT-LAB's nodes, and this lists none")


def _site(record: dict[str, Any]) -> str:
    in_address = re.search(r"\.([^.]+)\.iot-lab\.info", str(record.get("network_address")))
    return str(record.get("site") or (in_address[1] if in_address else "")).strip().lower()


def _radio(record: dict[str, Any]) -> str:
    return str(record.get("archi") or "").partition(":")[2].strip().lower()


def _band(record: dict[str, Any]) -> str:
    return next((band for band, radios in _RADIOS.items() if _radio(record) in radios), "")


def _band_named(given: str | None) -> str | None:
    """Take `2.4 GHz`, `2.4`, and a radio's name for its band."""
    folded = (given or "").replace(" ", "").lower()
    named = (band for band, radios in _RADIOS.items() if folded in (band.lower(), band[:-3], *radios))
    return next(named, given)


def _choose(
    records: list[_Record], groups: list[str], kind: str, chosen: str | None, file: str, notes: list[str]
) -> list[_Record]:
    """Keep one group of nodes, since those of different sites or bands cannot hear each other."""
    counts = Counter(filter(None, groups))
    if chosen is None:
        if len(counts) > 1:
            found = listing(f"{name} ({count})" for name, count in counts.items())
            raise InputError(
                f"{file}: nodes of different {kind}s cannot hear each other; "
                f"choose with --{kind} from {found}"
            )
        return records
    if (name := next((one for one in counts if one.lower() == chosen.strip().lower()), None)) is None:
        raise InputError(f"--{kind}: in {file}: {unknown(kind, chosen, counts)}")
    if others := len(records) - counts[name]:
        notes.append(f"Left out, as their {kind} is not {name}: {others} of {len(records)} nodes.")
    return [record for record, group in zip(records, groups, strict=True) if group == name]


def _testbed_notes(records: list[dict[str, Any]]) -> list[str]:
    placed = [record for record in records if str(record.get("x") or "").strip()]
    kinds = {
        "Kept, though the testbed does not list them as alive": [
            one for one in placed if str(one.get("state", "alive")).lower() not in ("alive", "busy")
        ],
        "Taken to stand still, though they are mobile": [
            one for one in placed if str(one.get("mobile")).lower() in ("1", "true")
        ],
        "Taken to hear the others, though we do not know their radio's band": [
            one for one in placed if _radio(one) and not _band(one)
        ],
    }
    return [
        f"{what}: {listing(str(one.get('network_address')) for one in found)}."
        for what, found in kinds.items()
        if found
    ]


def _shorten_addresses(records: list[dict[str, Any]]) -> None:
    """Call m3-1.strasbourg.iot-lab.info just m3-1, unless the domains differ."""
    named = [record for record in records if isinstance(record.get("network_address"), str)]
    if len({record["network_address"].strip().partition(".")[2] for record in named}) == 1:
        for record in named:
            if not record["network_address"].strip()[:1].isdigit():
                record["network_address"] = record["network_address"].strip().partition(".")[0]
