"""Cooja simulations (.csc), in the older layout and the newer."""

import io
import re
from xml.etree.ElementTree import Element, ParseError

from motefield.scenario.document import MAX_DEPTH
from motefield.scenario.importers.tables import Grid, Row
from motefield_protocol.errors import InputError

_SINK_FIRMWARE = re.compile(r"server|sink|border.?router|root", re.IGNORECASE)


def read_cooja(text: str, file: str) -> Grid:
    simulation = _parse(text, file).find("simulation")
    if simulation is None:
        raise InputError(f"{file}: XML, but not a Cooja simulation: it has no <simulation>")
    kinds = {(kind.findtext("identifier") or "").strip(): kind for kind in simulation.findall("motetype")}
    motes = [
        (mote, kinds.get((mote.findtext("motetype_identifier") or "").strip()))
        for mote in simulation.findall("mote")
    ]
    motes += [(mote, kind) for kind in simulation.findall("motetype") for mote in kind.findall("mote")]
    sinks = [kind is not None and _runs_a_sink(kind) for _, kind in motes]
    grid = Grid([Row(file, ["id", "x", "y", "z", "role"])])
    for number, ((mote, _), sink) in enumerate(zip(motes, sinks, strict=True), 1):
        pos = mote.find("interface_config/pos")
        position = [
            mote.findtext(f"interface_config/{axis}") if pos is None else pos.get(axis) for axis in "xyz"
        ]
        cells = [mote.findtext("interface_config/id") or str(number), *position]
        role = "base" if sink and not all(sinks) else ""
        grid.rows.append(Row(f"{file}: mote {number}", [*((cell or "").strip() for cell in cells), role]))
    if any(sinks) and not all(sinks):
        grid.notes.append("A mote whose firmware is a server, sink or border router is taken as a base.")
    grid.radio_range = simulation.findtext("radiomedium/transmitting_range")
    return grid


def _runs_a_sink(kind: Element) -> bool:
    paths = (kind.findtext(tag) or "" for tag in ("source", "firmware"))
    return any(_SINK_FIRMWARE.search(re.split(r"[/\\]", path)[-1]) for path in paths)


def _parse(text: str, file: str) -> Element:
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import iterparse

    depth = 0
    try:
        for event, element in iterparse(io.StringIO(text.lstrip()), events=("start", "end")):
            depth += 1 if event == "start" else -1
            if depth > MAX_DEPTH:
                raise InputError(f"{file}: nested deeper than the limit of {MAX_DEPTH} levels")
            root: Element = element
    except DefusedXmlException:
        raise InputError(f"{file}: declares XML entities, which are refused") from None
    except ParseError as error:
        raise InputError(
            f"{file}:{error.position[0]}: not valid XML: {str(error).partition(':')[0]}"
        ) from None
    return root
