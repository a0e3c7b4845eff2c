"""The flags that say what is run. A variable such as MOTEFIELD_EVENT is named for the parameter here."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from motefield.cli import options
from motefield_protocol.errors import InputError

T = TypeVar("T")
if TYPE_CHECKING:
    from motefield.coordination.settings import RunSettings, Trial

RoundsOption = Annotated[int | None, typer.Option(metavar="MAX", help="The most rounds to decide in.")]
ToleranceOption = Annotated[
    float | None, options.number("GAP", "Nodes stop once they can certify this relative gap.")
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
PaceOption = Annotated[float, options.seconds("The least seconds a round takes, for watching.")]


@dataclass(frozen=True)
class Group:
    """Marks a parameter, as `Annotated[T, Group(read)]`, that stands for all the flags of `read`."""

    read: Callable[..., object]


def with_groups(command: Callable[..., T]) -> Callable[..., T]:
    """Give Typer each group's flags, and the command what the group's function makes of them."""
    flags: list[inspect.Parameter] = []
    readers: dict[str, Callable[..., object]] = {}
    for name, parameter in inspect.signature(command).parameters.items():
        mark = getattr(parameter.annotation, "__metadata__", [None])[0]
        if isinstance(mark, Group):
            readers[name] = mark.read
            flags += inspect.signature(mark.read).parameters.values()
        else:
            flags.append(parameter)

    @wraps(command)
    def expanded(**given: Any) -> T:
        for name, read in readers.items():
            given[name] = read(**{flag: given.pop(flag) for flag in inspect.signature(read).parameters})
        return command(**given)

    keywords = [flag.replace(kind=inspect.Parameter.KEYWORD_ONLY) for flag in flags]
    vars(expanded)["__signature__"] = inspect.Signature(keywords)
    expanded.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return expanded


def _trial(
    seed: options.SeedOption = 0,
    rounds: RoundsOption = None,
    tolerance: ToleranceOption = None,
    loss: Annotated[float | None, options.number("P", "The share of messages that links lose.")] = None,
    burst: Annotated[
        float | None, options.number("ROUNDS", "Make losses come in spells of this mean length.")
    ] = None,
    delay: Annotated[
        int | None, typer.Option(metavar="ROUNDS", help="Extra rounds that messages take.")
    ] = None,
    jitter: Annotated[
        int | None, typer.Option(metavar="ROUNDS", help="Up to this many more, drawn for each message.")
    ] = None,
    sleep: Annotated[
        float | None, options.number("P", "The share of rounds that each node sleeps through.")
    ] = None,
    event: EventOption = None,
) -> "Trial":
    return {
        "seed": seed,
        "rounds": rounds,
        "tolerance": tolerance,
        "loss": loss,
        "burst": burst,
        "delay": delay,
        "jitter": jitter,
        "sleep": sleep,
        "events": read_events(event),
    }


TrialFlags = Annotated["Trial", Group(_trial)]


@with_groups
def _settings(
    *,
    algorithm: Annotated[
        str | None,
        typer.Option(metavar="A", help="A name, FILE.py:CLASS, or central for the coordinator's own plan."),
    ] = None,
    set: options.SetOption = None,
    trial: TrialFlags,
    operate: OperateFlag = True,
    patience: Annotated[float, options.seconds("Seconds of silence until a host is lost.")] = 20.0,
) -> "RunSettings":
    parameters = options.read_assignments(set)
    return {
        **trial,
        "algorithm": algorithm,
        "parameters": parameters,
        "operate": operate,
        "patience": patience,
    }


RunFlags = Annotated["RunSettings", Group(_settings)]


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
