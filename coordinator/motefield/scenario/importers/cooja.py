"""Cooja simulations (.csc), in the older layout and the newer."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import Element

from motefield.scenario.importers.contents import Contents, Success
from motefield.scenario.importers.links import Ends, LinkList, Samples, duplicate, read_ratio
from motefield.scenario.importers.markup import text_of
from motefield.scenario.importers.tables import Grid, Row
from motefield.scenario.units import read_quantity
from motefield_protocol.errors import InputError

# In order of preference: behind a border router, it is the sensors that run servers.
_SINK_FIRMWARE = {
    "a border router, root or sink": re.compile(r"sink|border.?router|root", re.IGNORECASE),
    "a server": re.compile("server", re.IGNORECASE),
}


def read_cooja(root: Element, file: str) -> Contents:
    simulation = root.find("simulation")
    if simulation is None:
        raise InputError(f"{file}: XML, but not a Cooja simulation: it has no <simulation>")
    kinds = {text_of(kind, "identifier"): kind for kind in simulation.findall("motetype")}
    motes = [(mote, kinds.get(text_of(mote, "motetype_identifier"))) for mote in simulation.findall("mote")]
    motes += [(mote, kind) for kind in simulation.findall("motetype") for mote in kind.findall("mote")]
    grid = Grid([Row(file, ["id", "x (m)", "y (m)", "z (m)", "role"])])
    sinks = _find_sinks([_firmware(kind) for _, kind in motes], grid.notes)
    for number, ((mote, _), sink) in enumerate(zip(motes, sinks, strict=True), 1):
        pos = mote.find("interface_config/pos")
        position = [
            mote.findtext(f"interface_config/{axis}") if pos is None else pos.get(axis) for axis in "xyz"
        ]
        cells = [mote.findtext("interface_config/id") or str(number), *position, "base" if sink else ""]
        grid.rows.append(Row(f"{file}: mote {number}", [(cell or "").strip() for cell in cells]))
    contents = Contents(grid)
    if (medium := simulation.find("radiomedium")) is None:
        return contents
    name = (medium.text or "").strip().rpartition(".")[2] or "UDGM"
    grid.radio_range = medium.findtext("transmitting_range")
    if name == "DirectedGraphMedium":
        contents.links = _read_edges(medium, file)
    elif name == "UDGM":
        ratios = (
            read_ratio(text_of(medium, tag) or "1", f"{file}: {tag}")
            for tag in ("success_ratio_tx", "success_ratio_rx")
        )
        success = Success(*ratios)
        contents.success = None if success == (1, 1) else success
        if medium.find("interference_range") is not None:
            grid.notes.append("Cooja's interference range is ignored, as collisions are not modelled.")
    else:
        grid.notes.append(f"Cooja's radio medium {name} cannot be read, so its losses are left out.")
    return contents


def _firmware(kind: Element | None) -> str:
    paths = () if kind is None else (text_of(kind, tag) for tag in ("source", "firmware"))
    return " ".join(re.split(r"[/\\]", path)[-1] for path in paths)


def _find_sinks(firmware: list[str], notes: list[str]) -> list[bool]:
    for what, pattern in _SINK_FIRMWARE.items():
        sinks = [pattern.search(name) is not None for name in firmware]
        if any(sinks) and not all(sinks):
            notes.append(f"A mote whose firmware is named as {what} is taken as a base.")
            return sinks
    return [False] * len(firmware)


def _read_edges(medium: Element, file: str) -> LinkList:
    links, samples, unrated = LinkList(), Samples(), 0
    first: dict[tuple[Ends, str], str] = {}
    for number, edge in enumerate(medium.findall("edge"), 1):
        place = f"{file}: edge {number}"
        ends = text_of(edge, "source"), text_of(edge, "dest/radio") or text_of(edge, "dest")
        if not all(ends):
            raise InputError(f"{place}: an edge needs a <source> and a <dest>")
        channel = text_of(edge, "dest/channel") or "-1"  # which is every channel
        if first.setdefault((ends, channel), place) != place:
            raise duplicate(ends, place, first[ends, channel])
        ratio = text_of(edge, "dest/ratio") or text_of(edge, "ratio")
        unrated += not ratio
        on = int(channel) if re.fullmatch(r"\d{1,9}", channel) else None
        samples.add(ends, on, read_ratio(ratio or "1", place), place)
    samples.average_into(links, channels := samples.channels())
    if len(channels) > 1:
        links.remarks.append(f"A link's delivery ratio is its mean over the file's {len(channels)} channels.")
    if unrated:
        links.remarks.append(f"No delivery ratio is given for {unrated} of the edges, so it is 1.")
    return links


def unit_disk_links(
    nodes: Sequence[Mapping[str, Any]], radio_range: float | str | None, success: Success, file: str
) -> LinkList:
    """Return the links of Cooja's unit disk, in which reception fails as the square of the distance."""
    from scipy.spatial import KDTree

    try:
        reach = read_quantity(str(radio_range), "m")
    except ValueError:
        reach = 0.0
    if reach <= 0:
        raise InputError(f"{file}: success ratios need a transmitting range above 0; give one with --range")
    points = [(node["x"], node["y"], node.get("z", 0.0)) for node in nodes]
    links, tree = LinkList(), KDTree(points)
    for at, node in enumerate(nodes):
        for other in sorted(set(tree.query_ball_point(points[at], reach)) - {at}):
            share = (math.dist(points[at], points[other]) / reach) ** 2
            links.add(
                node["id"], nodes[other]["id"], round(success.tx * (1 - share * (1 - success.rx)), 6), file
            )
    links.remarks.append(
        f"Cooja's success ratios ({success.tx:g} to send, {success.rx:g} to receive at {reach:g} m) "
        "become the links' delivery ratios."
    )
    return links
