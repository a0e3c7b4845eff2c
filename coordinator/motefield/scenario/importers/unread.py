"""Formats that we know but do not read, so that a refusal can name the format and a way round."""

import io
import re
import zipfile

from motefield_protocol.errors import InputError

_AS_POINTS = "export its points as GeoJSON or CSV"
_AS_GRAPH = "export it as GraphML"
_AS_TABLES = "write its positions or links as a table"
_AS_SHEET = "save it as .xlsx or .csv"
_UNPACK = "unpack it first"
_CAPTURE = "count its delivery ratios into a table with from, to and pdr"

_SIGNATURES = (
    (rb"\xd0\xcf\x11\xe0", "an old or encrypted Excel file", _AS_SHEET),
    (rb"\x00\x00\x27\x0a", "an ESRI shapefile", _AS_POINTS),
    (rb"SQLite format 3\x00", "a GeoPackage or another SQLite database", _AS_POINTS),
    (rb"[\xd4\x4d][\xc3\x3c]\xb2\xa1|\xa1\xb2[\xc3\x3c][\xd4\x4d]", "a pcap capture", _CAPTURE),
    (rb"\x0a\x0d\x0d\x0a.{4}(\x4d\x3c\x2b\x1a|\x1a\x2b\x3c\x4d)", "a pcapng capture", _CAPTURE),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", _AS_TABLES),
    (rb"\x89HDF", "an HDF5 file", _AS_TABLES),
    (rb"\x93NUMPY", "a NumPy array", _AS_TABLES),
    (rb"PAR1\x15", "a Parquet file", _AS_TABLES),
    (rb"\x80[\x04\x05]\x95", "a Python pickle", _AS_TABLES),
    (rb"%PDF-", "a PDF document", _AS_TABLES),
    (rb".{257}ustar", "a tar archive", _UNPACK),
    (rb"BZh\d1AY", "a bzip2 file", _UNPACK),
    (rb"\xfd7zXZ", "an xz file", _UNPACK),
    (rb"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard file", _UNPACK),
    (rb"\x1f\x8b", "a gzip file within another", _UNPACK),
)
_MEMBERS = (
    (".kml", "a KMZ file", "unzip it, and import the .kml within"),
    (".shp", "a zipped ESRI shapefile", _AS_POINTS),
    ("content.xml", "an OpenDocument file", _AS_SHEET),
    ("workbook.bin", "a binary Excel workbook", _AS_SHEET),
    ("word/document.xml", "a Word document", _AS_TABLES),
    ("", "a zip archive", _UNPACK),
)
_OPENINGS = (
    (r"(strict\s+)?(di)?graph(\s+\S+|\s+\".*\")?\s*\{", "a Graphviz DOT file", _AS_GRAPH),
    (r"\*([Vv]ertices|[Nn]etwork)\s", "a Pajek file", _AS_GRAPH),
    (r"%%MatrixMarket", "a Matrix Market file", _AS_TABLES),
    (r"\[(General|Config \w+)\]", "an OMNeT++ configuration", _AS_TABLES),
    (r"(package [\w.]+;|network \w+( extends \w+)?\s*\{)", "an OMNeT++ NED file", _AS_TABLES),
    (r"#include [\"<]ns3/", "an ns-3 program", _AS_TABLES),
    (r"set \w+ +\[new Simulator\]", "an ns-2 script that sets no position", _AS_TABLES),
    (r" *0\nSECTION\n", "a DXF drawing", _AS_POINTS),
    (r"\$G[PN](GGA|RMC),", "an NMEA log", "convert it to GPX waypoints"),
)
_ROOTS = {
    "gexf": ("a GEXF graph", _AS_GRAPH),
    "osm": ("OpenStreetMap data", _AS_POINTS),
    "FeatureCollection": ("Geography Markup Language", _AS_POINTS),
    "anim": ("an ns-3 NetAnim trace", _AS_TABLES),
    "Workbook": ("an Excel 2003 XML workbook", _AS_SHEET),
    "html": ("a web page", _AS_TABLES),
    "svg": ("an SVG drawing", _AS_TABLES),
}
_KEYS = {
    "arcs": ("TopoJSON", _AS_POINTS),
    "adjacency": ("a graph in adjacency JSON", _AS_GRAPH),
    "elements": ("Cytoscape or Overpass JSON", f"{_AS_GRAPH}, or {_AS_POINTS}"),
}


def _refusal(file: str, kind: str, cure: str) -> InputError:
    return InputError(f"{file}: {kind}, which Motefield does not read; {cure}")


def refuse_binary(data: bytes, file: str) -> None:
    """Of zip archives, only an .xlsx workbook passes."""
    for signature, kind, cure in _SIGNATURES:
        if re.match(signature, data, re.DOTALL):
            raise _refusal(file, kind, cure)
    if not data.startswith(b"PK\x03\x04"):
        return
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = [name.lower() for name in archive.namelist()]
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise InputError(f"{file}: not a readable .xlsx workbook or zip archive") from None
    if not any(re.fullmatch(r"xl/workbook\d*\.xml", name) for name in names):
        for ending, kind, cure in _MEMBERS:
            if any(name.endswith(ending) for name in names):
                raise _refusal(file, kind, cure)


def refuse_text(text: str, file: str) -> None:
    for opening, kind, cure in _OPENINGS:
        if re.search(f"^{opening}", text[:5000], re.MULTILINE):
            raise _refusal(file, kind, cure)
    if re.search(r"""^version: *["']?1\b""", text[:5000], re.MULTILINE):
        raise InputError(f"{file}: a scenario already; give it to `motefield check` or `motefield solve`")


def refuse_json(document: object, file: str) -> None:
    if isinstance(document, dict):
        for key in _KEYS.keys() & document.keys():
            raise _refusal(file, *_KEYS[key])


def unknown_xml(root: str, file: str) -> InputError:
    if root in _ROOTS:
        return _refusal(file, *_ROOTS[root])
    return InputError(
        f"{file}: XML that starts <{root[:60]}>, so not a Cooja simulation, GraphML, KML or GPX"
    )
