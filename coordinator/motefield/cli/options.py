"""Arguments and flags that several commands share, so that they agree."""

from pathlib import Path
from typing import Annotated, Any

import typer

from motefield.common.registry import problems
from motefield.coordination.settings import SETTINGS


def flag(metavar: str, meaning: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=meaning)


ProblemArgument = Annotated[str, typer.Argument(metavar="PROBLEM", help=", ".join(problems()) + ".")]
ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A YAML or JSON file, or an example's name such as afn-10.")
]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object, in SI base units.")]
PlotOption = Annotated[Path | None, flag("FILE", "Save a figure: .png, .svg or .pdf.")]
RecordOption = Annotated[Path | None, flag("DIR", "Keep a record in this folder, as the run goes.", "--out")]
SeedOption = Annotated[int, flag("S", SETTINGS["seed"].meaning)]
SetOption = Annotated[list[str] | None, flag("NAME=VALUE", SETTINGS["parameters"].meaning, "--set")]

BusOption = Annotated[str, flag("mqtt|memory", "What carries the messages.")]
BrokerOption = Annotated[
    str | None, flag("URL", "mqtt://host:port or mqtts://…, in place of the embedded one.")
]
HostsOption = Annotated[int, flag("N", "Spread the agents over this many hosts.")]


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


PaceOption = Annotated[float, seconds("The least seconds a round takes, for watching.")]
