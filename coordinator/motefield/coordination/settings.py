"""A run's settings, each declared once. Flags, keyword arguments, records and sweep axes come from here."""

import csv
import inspect
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, TypedDict, TypeVar, get_args, get_type_hints

from motefield.common.arguments import MAX_EXACT, SEED_RULE, require
from motefield_agents.kernel.algorithm import Algorithm
from motefield_protocol.errors import InputError

F = TypeVar("F", bound=Callable[..., Any])
CENTRAL = "central"


@dataclass(frozen=True)
class Setting:
    metavar: str
    meaning: str
    default: Any = None
    rule: tuple[str, Callable[[Any], bool]] | None = None
    """What a value must be, in words and as a test. `LinkConditions` and `Event` check their own."""
    unit: str = ""
    """Of a number, whose flag may then give one: `s`, or `%` for a share."""
    recorded: bool = True
    """False if it changes no outcome, or if the record's scenario holds it."""
    axis: str = ""
    """If a sweep can vary it, the label of its axis."""
    flag: str = ""
    """The name of a repeatable flag. `read` turns its texts into the value, and `write` back."""
    read: Callable[[Sequence[str]], Any] = list
    write: Callable[[Any], Iterable[str]] = list


def read_assignments(assignments: Sequence[str]) -> dict[str, str]:
    parameters = {}
    for assignment in assignments:
        name, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment}: expected NAME=VALUE")
        parameters[name.strip().replace("-", "_")] = value.strip()
    return parameters


def _write_assignments(parameters: Mapping[str, Any]) -> list[str]:
    return [f"{name}={value}" for name, value in parameters.items()]


def _read_events(texts: Sequence[str]) -> list[dict[str, Any]]:
    events = []
    for text in texts:
        action, _, rest = text.partition(":")
        node, _, when = rest.rpartition("@")
        if not (node and when and action in _EVENT_FORMS):
            raise InputError(
                f"--event {text}: expected fail, return, join, change or link, as in fail:n7@500"
            )
        what: dict[str, Any] = {action: node}
        if action in ("change", "link"):
            subject, _, value = node.rpartition("=")
            ends = next(csv.reader([subject], skipinitialspace=True), [])
            if not (subject and value) or (action == "link" and len(ends) != 2):
                raise InputError(f"--event {text}: expected the form {_EVENT_FORMS[action]}")
            what = {"link": ends, "pdr": value} if action == "link" else {"change": subject, "rate": value}
        if periods := re.fullmatch(r"(.*?)\s*periods?", when):
            events.append(what | {"period": periods[1]})
        else:
            events.append(what | {"time" if when[-1].isalpha() else "round": when})
    return events


def _write_events(events: Iterable[Any]) -> Iterable[str]:
    for event in events:
        what = f"{'fail' if event.fail else 'return' if event.returns else 'join'}:{event.node}"
        if event.change:
            what = f"change:{event.change}={event.rate!r}"
        elif event.link:
            ends = ('"' + end.replace('"', '""') + '"' for end in event.link)
            what = f"link:{','.join(ends)}={event.pdr!r}"
        when = event.round or (f"{event.time!r}s" if event.time else f"{event.period}periods")
        yield f"{what}@{when}"


def _condition(metavar: str, meaning: str, axis: str, unit: str = "") -> Setting:
    return Setting(metavar, meaning, unit=unit, recorded=False, axis=axis)


_ROUNDS = ("rounds must be from 1 to 2^53 − 1", lambda rounds: 1 <= rounds <= MAX_EXACT)
_TOLERANCE = ("the tolerance must be from 0 to under 1", lambda gap: 0 <= gap < 1)
_PATIENCE = ("patience must be at least 1 second", lambda seconds: 1 <= seconds < math.inf)
_SET = "Set a parameter of the method or algorithm. Repeatable."
_EVENT_FORMS = {
    "fail": "fail:n7@20days",
    "return": "return:n7@900",
    "join": "join:n7@300",
    "change": "change:n7=1kb/s@20days",
    "link": "link:n7,n2=0.5@20days",
}
_EVENT = (
    "fail, return or join in a round (fail:n7@500); or, while operating, fail (fail:n7@20days, "
    f"fail:r2@30periods), {_EVENT_FORMS['change']} or {_EVENT_FORMS['link']}. Repeatable."
)
_STEPS = ("steps must be from 10 to 100,000", lambda steps: 10 <= steps <= 100_000)
_CHANGES = ("changes must be from 0 to 1,000", lambda changes: 0 <= changes <= 1000)


class _Choice(TypedDict, total=False):
    algorithm: Annotated[
        str | type[Algorithm] | None,
        Setting("A", "A name, FILE.py:CLASS, or central for the coordinator's own plan."),
    ]
    parameters: Annotated[
        Mapping[str, Any] | None,
        Setting("NAME=VALUE", _SET, flag="set", read=read_assignments, write=_write_assignments),
    ]


class Trial(TypedDict, total=False):
    """The settings that apply alike to any algorithm."""

    seed: Annotated[int, Setting("S", "Fixes everything that is left to chance.", 0, SEED_RULE)]
    rounds: Annotated[int | None, Setting("MAX", "The most rounds to decide in.", rule=_ROUNDS)]
    tolerance: Annotated[
        float | None, Setting("GAP", "Nodes stop once they can certify this relative gap.", rule=_TOLERANCE)
    ]
    loss: Annotated[
        float | None, _condition("P", "The share of messages that links lose.", "messages lost", "%")
    ]
    burst: Annotated[
        float | None,
        _condition("ROUNDS", "The mean length of a spell of loss.", "mean spell of loss (rounds)"),
    ]
    delay: Annotated[int | None, _condition("ROUNDS", "Extra rounds that messages take.", "delay (rounds)")]
    jitter: Annotated[int | None, _condition("ROUNDS", "Up to this many more, by chance.", "jitter (rounds)")]
    sleep: Annotated[
        float | None, _condition("P", "The share of rounds that nodes sleep.", "rounds asleep", "%")
    ]
    events: Annotated[
        Iterable[Mapping[str, Any]] | None,
        Setting(
            "ACTION:NODE@WHEN", _EVENT, recorded=False, flag="event", read=_read_events, write=_write_events
        ),
    ]
    changes: Annotated[
        int | None,
        Setting(
            "N",
            "Change a rate or a link so many times in a life, at random.",
            rule=_CHANGES,
            recorded=False,
            axis="changes in a life",
        ),
    ]
    steps: Annotated[
        int | None, Setting("N", "The time steps in a life, for online algorithms.", rule=_STEPS)
    ]


class RunSettings(_Choice, Trial, total=False):
    """The keyword arguments of `run` that say what is run, rather than where or how fast."""

    operate: Annotated[bool, Setting("", "After deciding, run until the batteries die.", True)]
    charge: Annotated[bool, Setting("", "Operate on what deciding left in the batteries.", False)]
    live: Annotated[
        bool, Setting("", "Operate by the wall clock, until stopped or for --rounds.", False, recorded=False)
    ]
    patience: Annotated[
        float, Setting("S", "Seconds of silence until a host is lost.", 20.0, _PATIENCE, "s", recorded=False)
    ]


_HINTS = get_type_hints(RunSettings, include_extras=True)
SETTINGS: dict[str, Setting] = {name: hint.__metadata__[0] for name, hint in _HINTS.items()}
AXES = tuple(name for name, setting in SETTINGS.items() if setting.axis)
SHARED_IN_SWEEPS = tuple(
    name for name in SETTINGS if name not in (*AXES, *_Choice.__annotations__, "seed", "patience", "live")
)


def kind_of(name: str) -> Any:
    """Return the type of a setting's value, without None."""
    hint = get_args(_HINTS[name])[0]
    return (get_args(hint) or [hint])[0]


def checked(given: Mapping[str, Any], known: Iterable[str] = SETTINGS) -> dict[str, Any]:
    """Return every setting, as given or by default. A name that is not `known` is a TypeError."""
    if strays := given.keys() - set(known):
        raise TypeError(f"got an unexpected keyword argument {min(strays)!r}")
    for name, value in given.items():
        if (rule := SETTINGS[name].rule) and value is not None:
            require(rule[1](value), rule[0], value)
    return {name: given.get(name, setting.default) for name, setting in SETTINGS.items()}


def as_flags(settings: Mapping[str, Any]) -> list[str]:
    """Return the command-line arguments that give these settings."""
    flags = []
    for name, value in settings.items():
        setting, flag = SETTINGS[name], name.replace("_", "-")
        if setting.flag:
            flags += [f"--{setting.flag}={text}" for text in setting.write(value)]
        elif kind_of(name) is bool:
            flags += [] if value == setting.default else [f"--{flag}" if value else f"--no-{flag}"]
        elif value is not None:
            flags.append(f"--{flag}={value}")
    return flags


def spelt_out(defaults: Mapping[str, Any]) -> Callable[[F], F]:
    """Show a function's `**settings` one by one, to `help` and to a notebook's completion."""

    def decorate(function: F) -> F:
        signature, keyword = inspect.signature(function), inspect.Parameter.KEYWORD_ONLY
        *own, _ = signature.parameters.values()
        added = [inspect.Parameter(name, keyword, default=default) for name, default in defaults.items()]
        vars(function)["__signature__"] = signature.replace(parameters=[*own, *added])
        return function

    return decorate
