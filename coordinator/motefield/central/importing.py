"""Make a scenario from a node table, a FIT IoT-LAB list or a Cooja simulation."""

import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

from motefield.central.checking import check
from motefield.problems.routing.scenarios import BATTERY, ENERGY, LIFETIME, RATE
from motefield.scenario.document import Places
from motefield.scenario.files import build_scenario
from motefield.scenario.importers.cells import read_angle
from motefield.scenario.importers.nodes import NodeList, Reading, read_nodes
from motefield.scenario.model import Scenario
from motefield.scenario.units import read_quantity
from motefield_protocol.errors import InputError, listing, unknown

_CENTRE = ("centre", "center")


@dataclass(frozen=True, kw_only=True)
class ImportResult:
    scenario: Scenario
    unplaced: list[str]
    """The nodes that were left out because the file gives them no position."""
    notes: list[str]
    """Everything that was assumed, ignored or left out."""


def import_nodes(
    file: str | os.PathLike[str],
    *,
    base: str | None = None,
    battery: float | str | None = None,
    rate: float | str | None = None,
    radio_range: float | str | None = None,
    columns: Sequence[str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> ImportResult:
    """Read the file's nodes, and supply what it lacks.

    `base` is a node's id, `centre`, or a position: `x,y[,z]`, or `latitude,longitude` if the file has those.
    `battery` and `rate` serve the nodes that have none of their own.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"the decimal mark is . or , but not {decimal!r}")
    path = Path(file)
    found = read_nodes(path, Reading(columns, decimal, encoding, sheet))
    notes = found.notes
    if found.unplaced:
        names = listing(found.unplaced, most=len(found.unplaced))
        notes.append(f"Left out, having no position ({len(found.unplaced)}): {names}.")
    level = [str(node.get("id")) for node in found.nodes if "z" not in node]
    if level and any(node.get("z") for node in found.nodes):
        notes.append(f"Put at z = 0, having no height as the others do: {listing(level)}.")
    if base is None and not any(node.get("role") == "base" for node in found.nodes):
        notes.append("No base station is given, so one is added at the centre; choose with --base.")
        base = _CENTRE[0]
    if base is not None:
        _set_base(found, base, str(path))
    for key, given, usual, unit, roles in (
        ("battery", battery, BATTERY, "J", ("sensor", "edge", "relay")),
        ("rate", rate, RATE, "b/s", ("sensor", "edge")),
    ):
        value = _read_flag(key, usual if given is None else given, unit)
        lacking = [node for node in found.nodes if node.get("role", "sensor") in roles and key not in node]
        for node in lacking:
            node[key] = value
        if lacking and given is None:
            notes.append(
                f"No {key} is given for {len(lacking)} nodes, so it is {usual}; choose with --{key}."
            )
    reach = found.radio_range if radio_range is None else _read_flag("range", radio_range, "m")
    data = {"name": path.stem, "energy": ENERGY, "required_lifetime": LIFETIME, "radio": {"range": reach}}
    places = Places(str(path), elsewhere={("nodes", at): place for at, place in enumerate(found.places)})
    scenario = build_scenario(data | {"nodes": found.nodes}, places)
    try:
        check(scenario)
    except InputError as error:
        notes.append(f"It cannot be solved as it stands: {error}")
    return ImportResult(scenario=scenario, unplaced=list(found.unplaced), notes=notes)


def _read_flag(name: str, given: float | str, unit: str) -> float:
    try:
        value = read_quantity(str(given), unit)
    except ValueError as error:
        raise InputError(f"--{name}: {error}") from None
    if value < 0:
        raise InputError(f"--{name}: must not be negative, but is {given}")
    return value


def _set_base(found: NodeList, base: str, file: str) -> None:
    """Make `base` the only base station."""
    by_id = {node.get("id"): node for node in found.nodes}
    if base in found.unplaced:
        raise InputError(f"{found.unplaced[base]}: {base} has no position, so it cannot be the base")
    for node in found.nodes:
        if node.get("role") == "base" and node.get("id") != base:
            node["role"] = "sensor"
            found.notes.append(f"{node.get('id')} becomes a sensor, as --base names another base.")
    if base in by_id:
        by_id[base]["role"] = "base"
        return
    if base.lower() in _CENTRE:
        position = {axis: round(fmean(node.get(axis, 0.0) for node in found.nodes), 3) for axis in "xyz"}
    elif len(parts := re.split(r"\s*,\s*", base.strip())) in (2, 3):
        position = _read_position(found, parts)
        place = position["x"], position["y"]
        nearest = min(found.nodes, key=lambda node: math.dist(place, (node["x"], node["y"])))
        if "z" not in position and nearest.get("z"):  # among altitudes, 0 would be far underground
            position["z"] = nearest["z"]
            found.notes.append(
                f"The base is at z = {nearest['z']:g} m, as the nearest node is; or give its own."
            )
    else:
        raise InputError(
            f"--base: not a position such as 20,15, and in {file}: {unknown('node', base, map(str, by_id))}"
        )
    name = "base"
    while name in by_id:
        name += "-station"
    found.nodes.append({"id": name, "role": "base"} | position)


def _read_position(found: NodeList, parts: list[str]) -> dict[str, Any]:
    try:
        if found.plane:
            across = found.plane.metres(read_angle(parts[0], "latitude"), read_angle(parts[1], "longitude"))
        else:
            across = (read_quantity(parts[0], "m"), read_quantity(parts[1], "m"))
        return dict(zip("xyz", [*across, *(read_quantity(part, "m") for part in parts[2:])], strict=False))
    except ValueError as error:
        raise InputError(f"--base: {error}") from None
