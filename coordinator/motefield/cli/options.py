"""Arguments and flags that several commands share, so that they agree."""

from pathlib import Path
from typing import Annotated

import typer

from motefield.solvers.registry import PROBLEMS
from motefield_protocol.errors import InputError

ProblemArgument = Annotated[str, typer.Argument(metavar="PROBLEM", help=", ".join(PROBLEMS) + ".")]
ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A YAML or JSON file, or an example's name such as afn-10.")
]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object, in SI base units.")]
PlotOption = Annotated[Path | None, typer.Option(metavar="FILE", help="Save a figure: .png, .svg or .pdf.")]
SeedOption = Annotated[int, typer.Option(metavar="S", help="Fixes everything that is left to chance.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="NAME=VALUE", help="Set a parameter of the method or algorithm. Repeatable."
    ),
]


def read_assignments(assignments: list[str] | None) -> dict[str, str]:
    parameters = {}
    for assignment in assignments or []:
        name, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment}: expected NAME=VALUE")
        parameters[name.strip().replace("-", "_")] = value.strip()
    return parameters
