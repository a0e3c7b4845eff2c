"""Settle which nodes of an imported network are its base stations."""

import math
import re
from statistics import fmean
from typing import Any

from motefield.scenario.importers.cells import read_angle
from motefield.scenario.importers.links import LinkList
from motefield.scenario.importers.nodes import NodeList
from motefield.scenario.radios import Radio
from motefield.scenario.units import read_quantity
from motefield_protocol.errors import InputError, listing, unknown

_CENTRE = ("centre", "center")


def settle_bases(found: NodeList, links: LinkList | None, base: str | None, file: str) -> None:
    """Make `base` the only base station. Without it keep the file's, and if there is none, choose."""
    ids = [str(node.get("id")) for node in found.nodes]
    has_base = any(node.get("role") == "base" for node in found.nodes)
    if links is not None and base not in ids and (base.lower() in _CENTRE if base else not has_base):
        # A base that was added would have no measured links.
        chosen = _best_connected(ids, links)
        cause = "The links are measured" if base else "No base station is given"
        found.notes.append(f"{cause}, so {chosen} is chosen, as the best-connected node; choose with --base.")
        base = chosen
    elif base is None and not has_base:
        found.notes.append("No base station is given, so one is added at the centre; choose with --base.")
        base = _CENTRE[0]
    if base is not None and links is not None and base not in ids:
        raise InputError(
            f"--base: with measured links it names a node, and in {file}: {unknown('node', base, ids)}"
        )
    if base is not None:
        _set_base(found, base, file)
    bases = [str(node.get("id")) for node in found.nodes if node.get("role") == "base"]
    found.notes.append(
        f"The base station is {bases[0]}." if len(bases) == 1 else f"The base stations are {listing(bases)}."
    )


def _best_connected(ids: list[str], links: LinkList) -> str:
    """Return the node with the most and best usable links, in the largest part that such links join."""
    import networkx as nx

    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(ids)
    least = Radio().min_pdr
    for (one, other), ratio in links.ratios.items():
        if one < other and (both := ratio * links.ratios.get((other, one), 0.0)) >= least:
            graph.add_edge(one, other, weight=both)
    largest = max(nx.connected_components(graph), key=len)
    strength = dict(graph.degree(weight="weight"))
    return max((name for name in ids if name in largest), key=strength.__getitem__)


def _set_base(found: NodeList, base: str, file: str) -> None:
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
    found.add({"id": name, "role": "base"} | position, "--base")


def _read_position(found: NodeList, parts: list[str]) -> dict[str, Any]:
    try:
        if found.plane:
            across = found.plane.metres(read_angle(parts[0], "latitude"), read_angle(parts[1], "longitude"))
        else:
            across = (read_quantity(parts[0], "m"), read_quantity(parts[1], "m"))
        return dict(zip("xyz", [*across, *(read_quantity(part, "m") for part in parts[2:])], strict=False))
    except ValueError as error:
        raise InputError(f"--base: {error}") from None
