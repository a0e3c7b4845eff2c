"""Tell what a file is by its content, and hand it to its reader."""

import gzip
import io
import re
import zlib
from pathlib import Path

from motefield.scenario.document import MAX_FILE_BYTES, decode, parse_document, read_bytes
from motefield.scenario.importers import geography, graphs, tables, unread
from motefield.scenario.importers.contents import Contents, Reading
from motefield.scenario.importers.cooja import read_cooja, unit_disk_links
from motefield.scenario.importers.iot_lab import read_iot_lab, refuse_choice
from motefield.scenario.importers.k7 import is_k7, read_k7
from motefield.scenario.importers.link_tables import holds_links, read_link_table
from motefield.scenario.importers.links import LinkList
from motefield.scenario.importers.markup import parse_xml
from motefield.scenario.importers.nodes import read_nodes
from motefield.scenario.importers.ns2 import is_ns2, read_ns2
from motefield.scenario.importers.workbooks import choose_sheet, read_workbook
from motefield.scenario.radios import USUAL_VOLTAGE
from motefield_protocol.errors import InputError, listing

_XML = re.compile(r"\s*<(\?xml|!|simconf|(\w+:)?(graphml|kml|gpx|gexf|osm|html|svg|anim)\b)")
_JSON = re.compile(r"\s*(\{|\[\s*[\[{\]])")
_GML = re.compile(r"^[ \t]*graph\s*\[", re.MULTILINE)


def read_links(path: Path, reading: Reading) -> LinkList:
    contents = read_contents(path, reading, links_only=True)
    if contents.success and contents.nodes and contents.nodes.radio_range:
        motes = read_nodes(contents.nodes, str(path), reading, lambda: USUAL_VOLTAGE, needs_positions=True)
        return unit_disk_links(motes.nodes, motes.radio_range, contents.success, str(path))
    if contents.links is None:
        raise InputError(f"{path}: lists no links")
    return contents.links


def read_contents(path: Path, reading: Reading, *, links_only: bool = False) -> Contents:
    """With `links_only`, a table is one of links even if it could be one of nodes."""
    file = str(path)
    data = _unpacked(read_bytes(path), file)
    unread.refuse_binary(data, file)
    if data.startswith(b"PK\x03\x04"):
        contents = _read_sheets(data, file, reading, links_only=links_only)
    elif is_k7(text := decode(data, file, reading.encoding)):
        contents = Contents(links=read_k7(text, file, over_time=reading.over_time))
    elif _XML.match(text):
        contents = _read_xml(text, file)
    elif _JSON.match(text):
        document, places = parse_document(text, file)
        unread.refuse_json(document, file)
        if geography.is_geojson(document):
            contents = Contents(geography.read_geojson(document, places))
        elif graphs.is_node_link(document):
            contents = graphs.read_node_link(document, places)
        else:
            return _read_table(read_iot_lab(document, places, reading), file, reading, links_only=links_only)
    elif is_ns2(text):
        contents = Contents(read_ns2(text, file))
    else:
        unread.refuse_text(text, file)
        if _GML.search(text[:5000]):
            contents = graphs.read_gml(text, file)
        else:
            contents = _read_table(tables.read_delimited(text, file), file, reading, links_only=links_only)
    refuse_choice(reading, file)
    return contents


def _unpacked(data: bytes, file: str) -> bytes:
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        with gzip.open(io.BytesIO(data)) as packed:
            data = packed.read(MAX_FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{file}: a gzip file that is damaged or cut short") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{file}: unpacks to more than the limit of {MAX_FILE_BYTES // 10**6} MB")
    return data


def _read_xml(text: str, file: str) -> Contents:
    root = parse_xml(text, file)
    if root.tag == "graphml":
        return graphs.read_graphml(text, root, file)
    if root.tag == "kml":
        return Contents(geography.read_kml(root, file))
    if root.tag == "gpx":
        return Contents(geography.read_gpx(root, file))
    if root.tag == "simconf" or root.find("simulation") is not None:
        return read_cooja(root, file)
    raise unread.unknown_xml(root.tag, file)


def _read_sheets(data: bytes, file: str, reading: Reading, *, links_only: bool) -> Contents:
    """A workbook may have its nodes on one sheet and its links on another."""
    sheets = read_workbook(data, file, reading.sheet)
    if len(sheets) < 2:
        return _read_table(tables.Grid(next(iter(sheets.values()), [])), file, reading, links_only=links_only)
    links = choose_sheet(
        sheets,
        lambda rows: tables.find_link_header(rows) is not None and tables.find_header(rows) is None,
        "links",
        file,
    )
    rest = {name: rows for name, rows in sheets.items() if name != links and not links_only}
    nodes = choose_sheet(rest, lambda rows: tables.find_header(rows) is not None, "nodes", file)
    if links and not nodes:
        nodes = choose_sheet(rest, lambda rows: tables.find_id_header(rows) is not None, "nodes", file)
    if not (nodes or links):
        choose_sheet(sheets, bool, "links" if links_only else "nodes", file)
    others = [name for name in sheets if name not in (nodes, links) and not links_only]
    notes = [f"{file}: ignored the sheets {listing(others)}."] if others else []
    return Contents(
        tables.Grid(sheets[nodes], notes=notes) if nodes else None,
        read_link_table(tables.Grid(sheets[links], notes=[] if nodes else notes), file) if links else None,
    )


def _read_table(grid: tables.Grid, file: str, reading: Reading, *, links_only: bool) -> Contents:
    if (
        links_only
        and tables.find_link_header(grid.rows) is None
        and tables.find_header(grid.rows) is not None
    ):
        raise InputError(f"{file}: is a table of nodes, not of links; a link has from, to and pdr")
    if links_only or holds_links(grid, reading.columns):
        return Contents(links=read_link_table(grid, file, reading.columns))
    return Contents(grid)
