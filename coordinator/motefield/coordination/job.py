"""Check what the user asked of a run, before anything is launched."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from random import Random
from typing import Any, Unpack

from motefield.central.solving import SolveResult, solve, typed_solution
from motefield.common.arguments import require
from motefield.common.registry import algorithms_of, default_algorithms_of, family_of
from motefield.coordination.settings import CENTRAL, SETTINGS, RunSettings, checked
from motefield.problems.problem import Emulation, Problem, load_problem
from motefield.scenario.consistency import check_events
from motefield.scenario.document import Places
from motefield.scenario.model import Scenario
from motefield.scenario.spans import check_span_count
from motefield.scenario.validation import read_parameters, validate
from motefield_agents.hosting.loading import check_algorithm, load_algorithm, parameter_model
from motefield_agents.kernel.algorithm import Algorithm, Online
from motefield_protocol.conditions import Event, LinkConditions
from motefield_protocol.errors import InputError
from motefield_protocol.messages import Decide, RunStatus

LIVE_PACE, _LEAST_LIVE_PACE = 0.5, 0.01
"""The seconds of a live round, by default and at the least."""
_LIVE_DEFAULT = "online-prices"
_LIVE_PARAMETERS = {"replan": {"every": 20}}
"""A real battery may fall at any time, and that starts no poll."""


class UnhandledError(InputError):
    """The scenario has an option that the built-in algorithm would have to ignore."""


@dataclass(frozen=True)
class Job:
    """A run with every default filled in. The scenario holds the link conditions and events that apply."""

    problem: Problem[Any]
    emulation: Emulation[Any]
    scenario: Scenario
    algorithm_name: str
    algorithm: type[Algorithm] | None
    """None for the coordinator's own plan."""
    settings: Mapping[str, Any]
    """A value for each of `SETTINGS`."""
    pace: float
    optima: dict[frozenset[str], SolveResult] = field(default_factory=dict)
    """By the nodes that are present. Runs that share it are scored alike, even if a solve is cut short."""

    def recorded(self) -> dict[str, Any]:
        """Return what, with the scenario, fixes the outcome."""
        names = [name for name, setting in SETTINGS.items() if setting.recorded] + ["live"] * self.live
        return {"problem": self.problem.name} | {name: self.settings[name] for name in names}

    def first_status(self) -> RunStatus:
        return RunStatus(
            scenario=self.scenario.name,
            problem=self.problem.name,
            algorithm=self.algorithm_name,
            state="gathering",
        )

    def decide_task(self) -> Decide:
        shared = {name: self.settings[name] for name in SETTINGS.keys() & Decide.model_fields.keys()}
        return Decide(do="decide", conditions=self.scenario.links, **shared)

    @property
    def online(self) -> bool:
        """Whether the nodes decide while the network operates, and not before."""
        return issubclass(self.algorithm or Algorithm, Online)

    @property
    def live(self) -> bool:
        return bool(self.settings["live"])

    @property
    def event_rounds(self) -> list[int]:
        return sorted({event.round for event in self.scenario.events if event.round is not None})


def prepare(problem: str, scenario: Scenario, *, pace: float = 0.0, **given: Unpack[RunSettings]) -> Job:
    """Link conditions override the scenario's, and `events` add to its own."""
    settings, definition, programs = checked(given), load_problem(problem), family_of(problem).programs
    if definition.emulation is None or programs is None:
        raise InputError(f"{problem} is solved centrally only: use `motefield solve`")
    if settings["live"]:
        pace = pace or LIVE_PACE
        _check_live(problem, settings, pace)
    require(0 <= pace <= settings["patience"] / 2, "the pace must be from 0 to half the patience", pace)
    definition.validate(scenario)
    own_events = len(scenario.events)
    scenario = _with_imperfections(definition.emulation.with_implied_nodes(scenario), settings)
    operate, events = settings["operate"] and programs.behaviours is not None, scenario.events[own_events:]
    if not operate and (timed := [event for event in events if event.round is None]):
        what = "fail" if timed[0].fail else "change"
        raise InputError(
            f"{timed[0].node} is to {what} while operating, but here the network does not operate"
        )
    if settings["charge"] and not operate:
        raise InputError("--charge is for a network that operates; the net figures are given without it too")
    name, found = _find_algorithm(
        problem, settings["algorithm"] or (_LIVE_DEFAULT if settings["live"] else None)
    )
    if found and name in algorithms_of(problem):
        _refuse_unhandled(name, definition.emulation, scenario)
        sets_tolerance = settings["tolerance"] not in (None, found.default_tolerance)
        if sets_tolerance and not definition.emulation.has_tolerance:
            raise InputError(f"{name} does not handle --tolerance for {problem}; see its --set parameters")
    if found is None and settings["parameters"]:
        raise InputError("the central plan has no parameters to set")
    kind, rounds, tolerance = found or Algorithm, settings["rounds"], settings["tolerance"]
    online = issubclass(kind, Online)
    if online and not operate:
        raise InputError(f"{name} decides while the network operates, so it cannot go with --no-operate")
    last_event = max((event.round or 0 for event in scenario.events), default=0)
    if rounds is not None and found and not online and last_event >= rounds:
        raise InputError(f"an event is set for round {last_event}, but the run ends with round {rounds}")
    _check_timed_events(problem, scenario, definition.emulation)
    if settings["changes"]:
        scenario = _with_random_changes(definition, scenario, settings["changes"], settings["seed"])
    usual = _LIVE_PARAMETERS.get(name, {}) if settings["live"] else {}
    parameters = read_parameters(parameter_model(kind), {**usual, **(settings["parameters"] or {})}, name)
    settings |= dict(scenario.links) | {
        "algorithm": name,
        "parameters": parameters.model_dump(mode="json"),
        "rounds": rounds
        or (
            None
            if online or settings["live"]
            else last_event + math.ceil(kind.default_rounds / _weakest_ratio(scenario))
        ),
        "tolerance": kind.default_tolerance if tolerance is None else tolerance,
        "events": events,
        "operate": operate,
    }
    return Job(definition, definition.emulation, scenario, name, found, settings, pace)


def _refuse_unhandled(algorithm: str, emulation: Emulation[Any], scenario: Scenario) -> None:
    for key in emulation.unhandled(scenario):
        what, cure = emulation.why_unhandled(scenario, key)
        cause = f"{algorithm} does not handle {what}; {cure}, or use --algorithm central"
        raise UnhandledError(str(scenario.error(cause, *key)))


def _check_live(problem: str, settings: Mapping[str, Any], pace: float) -> None:
    if problem != "lifetime":
        raise InputError(
            f"a live run is for lifetime, whose sources have rates of their own; not for {problem}"
        )
    unfit = {"--no-operate": not settings["operate"]} | {
        f"--{one}": settings[one] for one in ("charge", "changes", "steps")
    }
    if flags := [flag for flag, given in unfit.items() if given]:
        raise InputError(f"{flags[0]} is for a run in emulated time, and cannot go with --live")
    require(pace >= _LEAST_LIVE_PACE, f"the pace of a live run must be at least {_LEAST_LIVE_PACE} s", pace)


def _weakest_ratio(scenario: Scenario) -> float:
    """An algorithm that waits for every neighbour is slowed by about the weakest link that it uses."""
    radio = scenario.radio
    used = (pdr for ends, pdr in radio.ratios.items() if radio.carries_data(*radio.both_ways(*ends)))
    return max(min(used, default=1.0), 0.01)


def _find_algorithm(problem: str, asked: str | type[Algorithm] | None) -> tuple[str, type[Algorithm] | None]:
    if asked is not None and not isinstance(asked, str):
        name = f"{asked.__module__}:{asked.__qualname__}"
        return name, check_algorithm(name, asked, problem)
    name = asked or [*default_algorithms_of(problem), CENTRAL][0]
    return name, None if name == CENTRAL else load_algorithm(name, problem)


def _with_imperfections(scenario: Scenario, settings: Mapping[str, Any]) -> Scenario:
    given = {name: settings[name] for name in LinkConditions.model_fields if settings[name] is not None}
    links = validate(LinkConditions, scenario.links.model_dump() | given, Places("link conditions"))
    added = [validate(Event, event, Places(f"event {dict(event)}")) for event in settings["events"] or ()]
    changed = scenario.model_copy(update={"links": links, "events": [*scenario.events, *added]})
    check_events(changed)
    return changed


def _with_random_changes(problem: Problem[Any], scenario: Scenario, count: int, seed: int) -> Scenario:
    if not (measuring := problem.emulation and problem.emulation.measuring):
        raise InputError(f"{problem.name} takes no --changes")
    _, solution = typed_solution(solve(problem.name, scenario))
    added = measuring.random_changes(scenario, solution, count, Random(f"changes {seed}"))
    changed = scenario.model_copy(update={"events": [*scenario.events, *added]})
    check_span_count(changed)
    return changed


def _check_timed_events(problem: str, scenario: Scenario, emulation: Emulation[Any]) -> None:
    check_span_count(scenario)
    right, changes = emulation.event_key, emulation.measuring.changes if emulation.measuring else ()
    (wrong,) = {"time", "period"} - {right}
    for at, event in enumerate(scenario.events):
        for key, what in (("rate", "a rate"), ("pdr", "a link")):
            if getattr(event, key) is not None and key not in changes:
                raise scenario.error(f"{problem} takes no event that changes {what}", "events", at)
        if getattr(event, wrong) is not None:
            raise scenario.error(
                f"this problem's events have a round or a {right}, not a {wrong}", "events", at
            )
