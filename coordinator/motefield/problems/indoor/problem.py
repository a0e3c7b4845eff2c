"""`indoor-placement`, and its methods: each finds sites, and says what is proved about them."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import TypeAlias

import numpy as np

from motefield.common.arrays import Indices
from motefield.common.tables import show
from motefield.problems.indoor.check import check
from motefield.problems.indoor.ecpc import EcpcParameters, ecpc
from motefield.problems.indoor.emulation import IndoorEmulation
from motefield.problems.indoor.exact import MAX_EXACT_AREAS, best_partition
from motefield.problems.indoor.layout import Layout, Sites
from motefield.problems.indoor.local_search import local_search
from motefield.problems.indoor.presentation import describe, draw
from motefield.problems.indoor.scenarios import areas_of, stations_of, validate, with_bases
from motefield.problems.indoor.schema import IndoorSolution
from motefield.problems.problem import Answer, Options, Problem
from motefield.scenario.model import Scenario
from motefield_protocol.errors import InputError, listing

SMALL = 14
"""The most areas for which the default is exact."""
TOLERANCE = 1e-6

IndoorAnswer: TypeAlias = Answer[IndoorSolution]


def _method(place: Callable[[Layout, Options], IndoorAnswer]) -> Callable[[Scenario, Options], IndoorAnswer]:
    """Wrap a method in what all share: areas that no base could cover, and notes on the input."""

    @wraps(place)
    def method(scenario: Scenario, options: Options) -> IndoorAnswer:
        layout = Layout(scenario)
        alone = layout.own_sites()[1]
        if (hopeless := np.flatnonzero(layout.over_cap(alone))).size:
            needs = listing(f"{layout.ids[area]} needs {show(alone[area], 'W')}" for area in hopeless)
            cause = f"even with a base to itself, {needs}, and max_power is {show(layout.cap, 'W')}"
            return Answer("infeasible", notes=(f"cannot be covered: {cause}",))
        answer = place(layout, options)
        notes = list(answer.notes)
        if options.method != "ecpc" and not options.time_left() and answer.status in ("feasible", "unknown"):
            notes.append("the time limit ended the search")
        if stations_of(scenario) > layout.size:
            notes.append(f"{layout.size} of the {stations_of(scenario)} stations suffice: one for each area")
        if scenario.radio.range:
            notes.append("radio.range does not apply in a building, where max_power limits reach")
        return replace(answer, notes=tuple(notes))

    return method


def solve_auto(scenario: Scenario, options: Options) -> IndoorAnswer:
    return (solve_exact if len(areas_of(scenario)) <= SMALL else solve_by_search)(scenario, options)


@_method
def solve_exact(layout: Layout, options: Options) -> IndoorAnswer:
    if layout.size > MAX_EXACT_AREAS:
        raise InputError(f"exact takes at most {MAX_EXACT_AREAS} areas, not {layout.size}; use local-search")
    found = _searched(layout, options)
    if found.status in ("optimal", "infeasible"):
        return found
    partition = best_partition(layout, math.inf if found.objective is None else found.objective, options)
    return found if partition is None else _answer(layout, options, partition.sites, partition.bound)


@_method
def solve_by_search(layout: Layout, options: Options) -> IndoorAnswer:
    return _searched(layout, options)


@_method
def solve_ecpc(layout: Layout, options: Options) -> IndoorAnswer:
    sites, cluster = ecpc(layout, options.read(EcpcParameters))
    # The paper ignores max_power. An area that would break it goes to its best base instead.
    powers = layout.powers(sites)
    stranded = layout.over_cap(powers[cluster, np.arange(layout.size)])
    served_by = np.where(stranded, powers.argmin(axis=0), cluster)
    return _answer(layout, options, sites, _simple_bound(layout), served_by)


def _searched(layout: Layout, options: Options) -> IndoorAnswer:
    if layout.stations == layout.size:
        return _answer(layout, options, layout.own_sites()[0], _simple_bound(layout))
    return _answer(layout, options, *local_search(layout, options))


def _simple_bound(layout: Layout) -> float:
    return float(layout.own_sites()[1].sum())


def _answer(
    layout: Layout, options: Options, sites: Sites, bound: float, served_by: Indices | None = None
) -> IndoorAnswer:
    powers = layout.powers(sites)
    if left_out := listing(layout.names(layout.over_cap(powers.min(axis=0)))):
        goal = f"every area within max_power ({show(layout.cap, 'W')}) with stations: {layout.stations}"
        if math.isinf(bound):
            note = f"no placement covers {goal}; the best found leaves out {left_out}"
            return Answer("infeasible", notes=(note,))
        note = f"found no placement that covers {goal}, though one may exist; the best leaves out {left_out}"
        return Answer("unknown", bound=bound, notes=(note,))
    solution = layout.solution(sites, powers.argmin(axis=0) if served_by is None else served_by)
    total = math.fsum(uplink.power for uplink in solution.areas.values())
    proved = total - bound <= (options.epsilon or TOLERANCE) * total
    return Answer("optimal" if proved else "feasible", solution, total, bound)


INDOOR_PLACEMENT = Problem(
    objective="total power",
    unit="W",
    sense="min",
    solution_type=IndoorSolution,
    validate=validate,
    honours=("mains",),
    methods={"auto": solve_auto, "exact": solve_exact, "local-search": solve_by_search, "ecpc": solve_ecpc},
    baselines=("ecpc",),
    tunable=("ecpc",),
    check=check,
    describe=describe,
    draw=draw,
    place=lambda scenario, solution: with_bases(scenario, solution.bases),
    emulation=IndoorEmulation(),
)
