"""Make a scenario from a file of nodes or links."""

import os
from collections.abc import Sequence
from pathlib import Path

from motefield.central.completing import Choices, ImportResult, complete
from motefield.scenario.document import building_in_bulk
from motefield.scenario.importers.contents import Contents, Reading
from motefield.scenario.importers.formats import read_contents, read_links
from motefield_protocol.errors import InputError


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
    links: str | os.PathLike[str] | None = None,
    chip: str | None = None,
    listen: float | str | None = None,
    voltage: float | str | None = None,
    drop_unreachable: bool = False,
    site: str | None = None,
    band: str | None = None,
    replay: float | str | None = None,
) -> ImportResult:
    """Read the file's nodes and links, and supply what it lacks. The result's notes say what that was.

    `base` is a node's id, `centre`, or a position: `x,y[,z]`, or `latitude,longitude` if the file has those.
    `battery` and `rate` serve the nodes that have none of their own. `links` names a second file, with the
    nodes' measured links. `chip`, `listen` and `voltage` are those of a scenario's `energy`.
    `drop_unreachable` leaves out the nodes that have no usable path to a base.
    `site` and `band` choose among the nodes of a FIT IoT-LAB list.
    `replay` is a duration, such as "400 days", over which a k7 trace's variation becomes link events.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"the decimal mark is . or , but not {decimal!r}")
    choices = Choices(base, battery, rate, radio_range, chip, listen, voltage, drop_unreachable, replay)
    path, reading = Path(file), Reading(columns, decimal, encoding, sheet, site, band, replay is not None)
    with building_in_bulk():
        contents = _read(path, links, reading)
        if replay is not None and not (contents.links and contents.links.history):
            hint = "; name one with --links" if contents.nodes and links is None else ""
            raise InputError(f"{links or path}: is not a k7 trace, which --replay needs{hint}")
        return complete(contents, Path(path.name.removesuffix(".gz")).stem, str(path), reading, choices)


def _read(path: Path, links: str | os.PathLike[str] | None, reading: Reading) -> Contents:
    contents = read_contents(path, reading)
    if links is None:
        return contents
    if contents.nodes is None:
        raise InputError(f"{path}: lists links, and so does --links; give the file of nodes first")
    if (contents.links or contents.success) and Path(links) != path:
        contents.nodes.notes.append(f"The links of {links} replace those of {path}.")
    if contents.nodes.radio_range:
        contents.nodes.notes.append(f"The range in {path} is ignored, as the links are measured.")
        contents.nodes.radio_range = None
    of_links = Reading(encoding=reading.encoding, over_time=reading.over_time)
    return Contents(contents.nodes, read_links(Path(links), of_links))
