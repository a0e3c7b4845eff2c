"""Arguments and flags that several commands share, so that they agree."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from motefield.solvers.registry import PROBLEMS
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

AlgorithmOption = Annotated[
    str | None,
    typer.Option(metavar="A", help="A name, FILE.py:CLASS, or central for the coordinator's own plan."),
]
BusOption = Annotated[str, typer.Option(metavar="mqtt|memory", help="What carries the messages.")]
BrokerOption = Annotated[
    str | None,
    typer.Option(metavar="URL", help="mqtt://host:port or mqtts://…, in place of the embedded one."),
]
HostsOption = Annotated[int, typer.Option(metavar="N", help="Spread the agents over this many hosts.")]
RoundsOption = Annotated[int | None, typer.Option(metavar="MAX", help="The most rounds to decide in.")]
ToleranceOption = Annotated[
    float | None, typer.Option(metavar="GAP", help="Nodes stop once they can certify this relative gap.")
]
LossOption = Annotated[float | None, typer.Option(metavar="P", help="The share of messages that links lose.")]
BurstOption = Annotated[
    float | None, typer.Option(metavar="ROUNDS", help="Make losses come in spells of this mean length.")
]
DelayOption = Annotated[int | None, typer.Option(metavar="ROUNDS", help="Extra rounds that messages take.")]
JitterOption = Annotated[
    int | None, typer.Option(metavar="ROUNDS", help="Up to this many more, drawn for each message.")
]
SleepOption = Annotated[
    float | None, typer.Option(metavar="P", help="The share of rounds that each node sleeps through.")
]
EventOption = Annotated[
    list[str] | None,
    typer.Option(
        "--event",
        metavar="ACTION:NODE@WHEN",
        help="fail, return or join in a round (fail:n7@500); or fail while operating "
        "(fail:n7@20days, fail:r2@30periods). Repeatable.",
    ),
]
OperateFlag = Annotated[
    bool, typer.Option("--operate/--no-operate", help="After deciding, run until the batteries die.")
]
PaceOption = Annotated[
    float, typer.Option(metavar="S", help="The least seconds a round takes, for watching.")
]
PatienceOption = Annotated[float, typer.Option(metavar="S", help="Seconds of silence until a host is lost.")]


def read_events(texts: list[str] | None) -> list[dict[str, Any]]:
    events = []
    for text in texts or []:
        action, _, rest = text.partition(":")
        node, _, when = rest.rpartition("@")
        if not (node and when and action in ("fail", "return", "join")):
            raise InputError(f"--event {text}: expected fail, return or join, as in fail:n7@500")
        if periods := re.fullmatch(r"(.*?)\s*periods?", when):
            events.append({action: node, "period": periods[1]})
        else:
            events.append({action: node, "time" if when[-1].isalpha() else "round": when})
    return events


def read_assignments(assignments: list[str] | None) -> dict[str, str]:
    parameters = {}
    for assignment in assignments or []:
        name, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment}: expected NAME=VALUE")
        parameters[name.strip().replace("-", "_")] = value.strip()
    return parameters
