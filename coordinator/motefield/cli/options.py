"""Arguments and flags that several commands share, so that they agree."""

from pathlib import Path
from typing import Annotated, Any

import typer

from motefield.problems.registry import PROBLEMS
from motefield_protocol.errors import InputError

ProblemArgument = Annotated[str, typer.Argument(metavar="PROBLEM", help=", ".join(PROBLEMS) + ".")]
ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A YAML or JSON file, or an example's name such as afn-10.")
]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object, in SI base units.")]
PlotOption = Annotated[Path | None, typer.Option(metavar="FILE", help="Save a figure: .png, .svg or .pdf.")]
RecordOption = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Keep a record in this folder, as the run goes.")
]
SeedOption = Annotated[int, typer.Option(metavar="S", help="Fixes everything that is left to chance.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="NAME=VALUE", help="Set a parameter of the method or algorithm. Repeatable."
    ),
]

BusOption = Annotated[str, typer.Option(metavar="mqtt|memory", help="What carries the messages.")]
BrokerOption = Annotated[
    str | None,
    typer.Option(metavar="URL", help="mqtt://host:port or mqtts://…, in place of the embedded one."),
]
HostsOption = Annotated[int, typer.Option(metavar="N", help="Spread the agents over this many hosts.")]


def number(metavar: str, meaning: str, *flags: str, unit: str = "") -> Any:
    """Return an option that reads a number as a scenario does: `0.2` or `20%`, `90` or `1.5min`."""

    def parse(text: object) -> float:
        try:
            return read_number(str(text), unit)
        except ValueError as error:
            raise typer.BadParameter(str(error)) from None

    return typer.Option(*flags, metavar=metavar, help=meaning, parser=parse)


def seconds(meaning: str, *flags: str) -> Any:
    return number("S", meaning, *flags, unit="s")


def read_number(text: str, unit: str = "") -> float:
    from motefield.scenario.units import read_quantity

    return read_quantity(text, unit)


def read_assignments(assignments: list[str] | None) -> dict[str, str]:
    parameters = {}
    for assignment in assignments or []:
        name, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment}: expected NAME=VALUE")
        parameters[name.strip().replace("-", "_")] = value.strip()
    return parameters
