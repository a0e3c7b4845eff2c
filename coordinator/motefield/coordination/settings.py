"""Check what the user asked of a run, before anything is launched."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypedDict

from motefield.common.arguments import MAX_EXACT, check_seed, require
from motefield.problems.problem import Emulation, Problem
from motefield.problems.registry import load_problem
from motefield.scenario.document import Places
from motefield.scenario.load import check_events
from motefield.scenario.model import Scenario
from motefield.scenario.validation import read_parameters, validate
from motefield_agents.hosting.loading import BUILT_IN, check_algorithm, load_algorithm
from motefield_agents.kernel.algorithm import Algorithm
from motefield_protocol.conditions import Event, LinkConditions
from motefield_protocol.errors import InputError
from motefield_protocol.messages import DEFAULT_PATIENCE, Decide

CENTRAL = "central"


class Trial(TypedDict, total=False):
    """The keyword arguments of `run` that apply alike to any algorithm."""

    seed: int
    rounds: int | None
    tolerance: float | None
    loss: float | None
    burst: float | None
    delay: int | None
    jitter: int | None
    sleep: float | None
    events: Iterable[Mapping[str, Any]] | None


class RunSettings(Trial, total=False):
    """The keyword arguments of `run` that say what is run, rather than where or how fast."""

    algorithm: str | type[Algorithm] | None
    parameters: Mapping[str, Any] | None
    operate: bool
    patience: float


@dataclass(frozen=True, kw_only=True)
class Job:
    """A run with every default filled in. The scenario holds the link conditions and events that apply."""

    problem: Problem[Any]
    emulation: Emulation[Any]
    scenario: Scenario
    algorithm_name: str
    algorithm: type[Algorithm] | None
    """None for the coordinator's own plan."""
    parameters: dict[str, Any]
    seed: int
    rounds: int
    tolerance: float
    operate: bool
    pace: float
    patience: float

    def settings(self) -> dict[str, Any]:
        """Return what, with the scenario, fixes the outcome."""
        names = ("parameters", "seed", "rounds", "tolerance", "operate")
        head = {"problem": self.problem.name, "algorithm": self.algorithm_name}
        return head | {name: getattr(self, name) for name in names}

    def decide_task(self) -> Decide:
        return Decide(
            do="decide",
            algorithm=self.algorithm_name,
            parameters=self.parameters,
            tolerance=self.tolerance,
            conditions=self.scenario.links,
        )

    @property
    def event_rounds(self) -> list[int]:
        return sorted({event.round for event in self.scenario.events if event.round is not None})


def prepare(
    problem: str,
    scenario: Scenario,
    *,
    algorithm: str | type[Algorithm] | None = None,
    seed: int = 0,
    rounds: int | None = None,
    tolerance: float | None = None,
    parameters: Mapping[str, Any] | None = None,
    events: Iterable[Mapping[str, Any]] | None = None,
    operate: bool = True,
    pace: float = 0.0,
    patience: float = DEFAULT_PATIENCE,
    **conditions: float | None,
) -> Job:
    """`conditions` are fields of LinkConditions. They override the scenario's; `events` add to its own."""
    definition = load_problem(problem)
    if definition.emulation is None:
        raise InputError(f"{problem} is solved centrally only: use `motefield solve`")
    check_seed(seed)
    require(rounds is None or 1 <= rounds <= MAX_EXACT, "rounds must be from 1 to 2^53 − 1", rounds)
    require(tolerance is None or 0 <= tolerance < 1, "the tolerance must be from 0 to under 1", tolerance)
    require(1 <= patience < math.inf, "patience must be at least 1 second", patience)
    require(0 <= pace <= patience / 2, "the pace must be from 0 to half the patience", pace)
    definition.validate(scenario)
    own_events = len(scenario.events)
    scenario = _with_imperfections(definition.emulation.cast(scenario), conditions, events or ())
    if not operate and (timed := [one.node for one in scenario.events[own_events:] if one.round is None]):
        raise InputError(f"{timed[0]} is to fail while operating, but here the network does not operate")
    name, found = _find_algorithm(problem, algorithm)
    if found is None and parameters:
        raise InputError("the central plan has no parameters to set")
    kind = found or Algorithm
    last_event = max((event.round or 0 for event in scenario.events), default=0)
    if rounds is not None and found and last_event >= rounds:
        raise InputError(f"an event is set for round {last_event}, but the run ends with round {rounds}")
    _check_event_clocks(scenario, definition.emulation)
    return Job(
        problem=definition,
        emulation=definition.emulation,
        scenario=scenario,
        algorithm_name=name,
        algorithm=found,
        parameters=read_parameters(kind.Parameters, parameters or {}, name).model_dump(mode="json"),
        seed=seed,
        rounds=rounds or last_event + kind.default_rounds,
        tolerance=kind.default_tolerance if tolerance is None else tolerance,
        operate=operate,
        pace=pace,
        patience=patience,
    )


def _find_algorithm(problem: str, asked: str | type[Algorithm] | None) -> tuple[str, type[Algorithm] | None]:
    if asked is not None and not isinstance(asked, str):
        name = f"{asked.__module__}:{asked.__qualname__}"
        return name, check_algorithm(name, asked, problem)
    name = asked or next(iter(BUILT_IN.get(problem, [CENTRAL])))
    return name, None if name == CENTRAL else load_algorithm(name, problem)


def _with_imperfections(
    scenario: Scenario, conditions: Mapping[str, float | None], events: Iterable[Mapping[str, Any]]
) -> Scenario:
    given = {name: value for name, value in conditions.items() if value is not None}
    links = validate(LinkConditions, scenario.links.model_dump() | given, Places("link conditions"))
    added = [validate(Event, event, Places(f"event {dict(event)}")) for event in events]
    changed = scenario.model_copy(update={"links": links, "events": [*scenario.events, *added]})
    check_events(changed)
    return changed


def _check_event_clocks(scenario: Scenario, emulation: Emulation[Any]) -> None:
    right, wrong = ("time", "period") if emulation.time_unit == "s" else ("period", "time")
    for at, event in enumerate(scenario.events):
        if getattr(event, wrong) is not None:
            raise scenario.error(
                f"this problem's events have a round or a {right}, not a {wrong}", "events", at
            )
