"""The two problems of placing one base station."""

from motefield.problems.base_station import check, presentation
from motefield.problems.base_station.branch_and_bound import solve_by_branch_and_bound
from motefield.problems.base_station.column_generation import (
    solve_by_column_generation,
    solve_for_given_stops,
)
from motefield.problems.base_station.cost_points import place_by_cost_points, tour_by_cost_points
from motefield.problems.base_station.emulation import PlacementEmulation, TourEmulation
from motefield.problems.base_station.scenarios import validate
from motefield.problems.base_station.solution import Placement, Tour
from motefield.problems.problem import Problem
from motefield.problems.routing.air_time import air_time_notes

BASE_PLACEMENT = Problem(
    objective="lifetime",
    unit="s",
    sense="max",
    solution_type=Placement,
    validate=validate,
    methods={"branch-and-bound": solve_by_branch_and_bound, "cost-points": place_by_cost_points},
    tunable=("cost-points",),
    check=check.check_placement,
    caveats=lambda scenario, solution: air_time_notes(scenario, [solution.flows]),
    describe=presentation.describe_placement,
    draw=presentation.draw_placement,
    place=presentation.place,
    emulation=PlacementEmulation(),
)

MOBILE_BASE = Problem(
    objective="lifetime",
    unit="s",
    sense="max",
    solution_type=Tour,
    validate=validate,
    methods={
        "column-generation": solve_by_column_generation,
        "cost-points": tour_by_cost_points,
        "stops": solve_for_given_stops,
    },
    check=check.check_tour,
    caveats=lambda scenario, solution: air_time_notes(scenario, (stop.flows for stop in solution.stops)),
    describe=presentation.describe_tour,
    draw=presentation.draw_tour,
    place=presentation.place_tour,
    emulation=TourEmulation(),
)
