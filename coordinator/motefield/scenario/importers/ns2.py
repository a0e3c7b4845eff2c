"""The starting positions in an ns-2 script or movement file, as setdest and BonnMotion write them."""

import re

from motefield.scenario.importers.contents import grid_of
from motefield.scenario.importers.tables import Grid
from motefield_protocol.errors import InputError

_POSITION = re.compile(r"(?:^|;)[ \t]*\$([\w()$]+)[ \t]+set[ \t]+([XYZ])_[ \t]+([^;\n]*)", re.MULTILINE)
_MOVE = re.compile(r"[ \t]*\$\w+[ \t]+at[ \t].*(?:setdest|set[ \t]+[XYZ]_)")


def is_ns2(text: str) -> bool:
    return "_" in text and _POSITION.search(text) is not None


def read_ns2(text: str, file: str) -> Grid:
    records: dict[str, tuple[str, dict[str, str]]] = {}
    moves = 0
    for number, line in enumerate(text.split("\n"), 1):
        if _MOVE.match(line):
            moves += 1
            continue
        for variable, axis, value in _POSITION.findall(line.partition("#")[0]):
            if re.search(r"[$\[]", variable + value):
                raise InputError(f"{file}:{number}: the script computes this position, and we do not run Tcl")
            name = variable.rstrip(")").rpartition("(")[2]
            record = records.setdefault(variable, (f"{file}:{number}", {"id": name}))[1]
            if (column := f"{axis.lower()} (m)") in record:
                raise InputError(f"{file}:{number}: {axis}_ of node {name} is set twice")
            record[column] = value
    grid = grid_of(list(records.values()), file, first=("id", "x (m)", "y (m)"))
    if moves:
        grid.notes.append(f"{file}: nodes stay where they start; their movements are ignored ({moves:,}).")
    return grid
