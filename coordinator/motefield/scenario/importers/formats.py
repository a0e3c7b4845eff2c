"""Tell what a file is by its content, and hand it to its reader."""

import gzip
import io
import re
import zlib
from pathlib import Path

from motefield.scenario.document import MAX_FILE_BYTES, decode, read_bytes
from motefield.scenario.importers import tables
from motefield.scenario.importers.contents import Contents, Reading
from motefield.scenario.importers.cooja import read_cooja
from motefield.scenario.importers.iot_lab import read_iot_lab
from motefield.scenario.importers.k7 import is_k7, read_k7
from motefield.scenario.importers.link_tables import holds_links, read_link_table
from motefield.scenario.importers.links import LinkList
from motefield_protocol.errors import InputError


def read_links(path: Path, reading: Reading) -> LinkList:
    links = read_contents(path, reading, links_only=True).links
    if links is None:
        raise InputError(f"{path}: lists no links")
    return links


def read_contents(path: Path, reading: Reading, *, links_only: bool = False) -> Contents:
    file = str(path)
    data = _unpacked(read_bytes(path), file)
    if data.startswith(b"PK\x03\x04"):
        return Contents(tables.read_workbook(data, file, reading.sheet))
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{file}: an old or encrypted Excel file; save it as .xlsx or .csv")
    text = decode(data, file, reading.encoding)
    if is_k7(text):
        return Contents(links=read_k7(text, file))
    if re.match(r"\s*<(\?xml|!|simconf)", text):
        return Contents(read_cooja(text, file))
    if re.match(r"\s*(\{|\[\s*[\[{\]])", text):
        return Contents(read_iot_lab(text, file))
    return _read_table(tables.read_delimited(text, file), file, reading, links_only=links_only)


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
