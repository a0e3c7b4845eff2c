"""`actuator-placement`, and its methods: each finds a placement, and says what is proved about it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from motefield.problems.actuators.check import check
from motefield.problems.actuators.coverage import Coverage, Placement
from motefield.problems.actuators.dispatch import supplies, too_few_sites, too_little_capacity
from motefield.problems.actuators.emulation import ActuatorEmulation
from motefield.problems.actuators.greedy import greedy
from motefield.problems.actuators.milp import Found, fewest_conceivable, milp
from motefield.problems.actuators.presentation import describe, draw
from motefield.problems.actuators.refine import refine
from motefield.problems.actuators.scenarios import validate
from motefield.problems.actuators.schema import Actuator, ActuatorSolution
from motefield.problems.actuators.service import service_of
from motefield.problems.problem import Answer, Options, Problem, Status
from motefield.scenario.model import Scenario
from motefield_protocol.core.node import Role
from motefield_protocol.errors import InputError

DEFAULT_SECONDS = 100.0

_Search: TypeAlias = Callable[[Coverage, Placement | None, Options], Found]
"""Takes the best placement known, if any, and returns one that is no worse."""


def solve_milp(scenario: Scenario, options: Options) -> Answer[ActuatorSolution]:
    return _solve(scenario, options, milp)


def solve_greedy(scenario: Scenario, options: Options) -> Answer[ActuatorSolution]:
    return _solve(scenario, options, None)


def _solve(scenario: Scenario, options: Options, search: _Search | None) -> Answer[ActuatorSolution]:
    service = service_of(scenario)
    options = replace(options, time_limit=options.time_limit or DEFAULT_SECONDS)
    coverage = Coverage(service, np.array(service.sites()))
    if cause := too_few_sites(coverage):
        return Answer("infeasible", notes=(cause,))
    start = greedy(coverage)
    if start is None and (cause := too_little_capacity(coverage)):
        return Answer("infeasible", notes=(cause,))
    found = Found(start, service.setup_cost * fewest_conceivable(coverage))
    if search:
        found = search(coverage, start, options.portion(0.5) if service.refine else options)
    stopped = f"The time limit of {options.time_limit:g} s ended the search."
    if found.failed:
        stopped = "An error in the MILP solver ended the search."
    notes = [stopped] if search and not found.proved else []

    if found.placement is None:
        if math.isinf(found.bound):
            cause = "Each point could be served, but max_recipients leaves no way to serve them all at once."
            return Answer("infeasible", notes=(cause,))
        return Answer(
            "unknown", bound=found.bound, notes=(*notes, "Found no placement, though one may exist.")
        )
    if service.refine is None:
        return _answer(coverage, found, notes, [site.id for site in scenario.with_role(Role.SITE)])

    def improve(finer: Coverage, before: Placement, options: Options) -> Placement:
        try:
            after = search(finer, before, options).placement if search else greedy(finer)
        except InputError:  # a limit on size must not cost the user the placement in hand
            notes.append("A round of refinement was too large to solve, and changed nothing.")
            after = before
        return min(before, after or before, key=finer.rank)

    unrefined = coverage.cost(found.placement)
    coverage, placement, rounds = refine(coverage, found.placement, service.refine, improve, options)
    notes.append(f"The cost was {unrefined:.6g} before refinement, which made {rounds} of its rounds.")
    # Between the sites, all that is proved is that capacity must cover demand.
    fewest = max(service.redundancy, math.ceil(coverage.needs.sum(axis=1).max() * (1 - 1e-6)))
    return _answer(coverage, Found(placement, service.setup_cost * fewest), notes)


def _answer(
    coverage: Coverage, found: Found, notes: list[str], sites: Sequence[str] = ()
) -> Answer[ActuatorSolution]:
    """Actuators are named after their `sites`, if those have names."""
    placement = sorted(found.placement or [])
    ids = [point.id for point in coverage.service.points]
    spent = dict(zip(coverage.service.demand_scenarios(), supplies(coverage, placement), strict=True))
    actuators = []
    for at, setting in enumerate(placement):
        x, y, z = coverage.sites[setting.site].tolist()
        given = {
            name: {ids[point]: float(amounts[at, point]) for point in np.flatnonzero(amounts[at])}
            for name, amounts in spent.items()
        }
        recipients = [ids[point] for point in setting.points]
        name = sites[setting.site] if sites else f"a{at + 1}"
        actuators.append(
            Actuator(id=name, x=x, y=y, z=z, radius=setting.radius, recipients=recipients, supplies=given)
        )
    solution = ActuatorSolution(actuators=actuators)
    status: Status = "optimal" if found.proved else "feasible"
    return Answer(status, solution, coverage.cost(placement), found.bound, tuple(notes))


ACTUATOR_PLACEMENT = Problem(
    objective="cost",
    unit="",
    sense="min",
    solution_type=ActuatorSolution,
    validate=validate,
    honours=("mains",),
    methods={"milp": solve_milp, "greedy": solve_greedy},
    baselines=("milp", "greedy"),
    check=check,
    describe=describe,
    draw=draw,
    emulation=ActuatorEmulation(),
)
