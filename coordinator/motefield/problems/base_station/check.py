"""The checkers of `base-placement` and `mobile-base`. They share no code with the solvers."""

import math
from itertools import pairwise

from motefield.problems.base_station.solution import Placement, Tour
from motefield.problems.problem import CheckError, Score
from motefield.problems.routing.check import TOLERANCE, FlowChecker
from motefield.scenario.model import Scenario
from motefield_protocol.core.node import Position, Role


def check_placement(scenario: Scenario, solution: Placement) -> Score:
    if not 0 <= solution.lifetime < math.inf:
        raise CheckError("the lifetime is negative or not finite")
    checker = _checker_at(scenario, solution.position)
    checker.check_batteries(checker.power(solution.flows, checker.rates) * solution.lifetime)
    return Score(solution.lifetime)


def check_tour(scenario: Scenario, solution: Tour) -> Score:
    stops = solution.stops
    if not stops:
        raise CheckError("the tour has no stop")
    if not all(0 <= stop.sojourn < math.inf for stop in stops):
        raise CheckError("a sojourn time is negative or not finite")
    joules = []
    for stop in stops:
        checker = _checker_at(scenario, stop.position)
        joules.append(checker.power(stop.flows, checker.rates) * stop.sojourn)
    checker.check_batteries(sum(joules[1:], joules[0]))
    lifetime = math.fsum(stop.sojourn for stop in stops)
    if not math.isclose(lifetime, solution.lifetime, rel_tol=TOLERANCE):
        raise CheckError(f"the sojourn times add up to {lifetime} s, not {solution.lifetime} s")
    length = math.fsum(math.dist(one.position, other.position) for one, other in pairwise([*stops, stops[0]]))
    if not math.isclose(length, solution.tour_length, rel_tol=TOLERANCE):
        raise CheckError(f"the tour is {length} m long, not {solution.tour_length} m")
    if solution.static is not None:
        check_placement(scenario, solution.static)
    return Score(lifetime)


def _checker_at(scenario: Scenario, position: Position) -> FlowChecker:
    (base,) = scenario.with_role(Role.BASE)
    (x, y, z), area = position, scenario.allowed_area
    if not (math.isfinite(x) and math.isfinite(y)):
        raise CheckError("the base's position is not finite")
    if z != base.z:
        raise CheckError(f"the base is at a height of {z} m, not its own {base.z} m")
    if area and not (area.x[0] <= x <= area.x[1] and area.y[0] <= y <= area.y[1]):
        raise CheckError(f"the base at ({x}, {y}) is outside the allowed area")
    return FlowChecker(scenario.moved({base.id: position}))
