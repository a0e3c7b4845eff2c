"""`cost-points`: the papers' (1 − ε)-optimal methods, for a static base and for a mobile one.

Each subarea (`subareas`) stands for its points by a fictitious cost point, whose costs are at most 1 + ε
times theirs. So if the best cost point lives for T*, no position lives longer than (1 + ε)·T*, and any point
of its subarea lives at least T*. The mobile method solves one LP over all the cost points instead.

The static method skips the LP of a subarea that a neighbour or the prices found so far prove cannot win,
unless `exhaustive` is set. The mobile LP is solved by column generation. Neither changes T*.

References: Y. Shi and Y. T. Hou, "Approximation algorithm for base station placement in wireless sensor
networks", Algorithm 1; Y. Shi, dissertation (2007), Algorithms 3 and 4.
"""

import numpy as np

from motefield.problems.base_station import branch_and_bound
from motefield.problems.base_station.boxes import rough_bound
from motefield.problems.base_station.field import Field
from motefield.problems.base_station.sites import Listed, best_of
from motefield.problems.base_station.sojourns import best_among, tour_of
from motefield.problems.base_station.solution import Placement, Tour
from motefield.problems.base_station.subareas import Subareas
from motefield.problems.problem import Answer, Options
from motefield.scenario.model import Scenario
from motefield_protocol.quantities import Model

PAPER_EPSILON = 0.05
_MOBILE_GAP = 1e-6
_CUT_SHORT = ("Time ran out before all subareas were found, so this is a first guess.",)


class Parameters(Model):
    exhaustive: bool = False


def place_by_cost_points(scenario: Scenario, options: Options) -> Answer[Placement]:
    field, epsilon = Field(scenario), options.epsilon or PAPER_EPSILON
    exhaustive = options.read(Parameters).exhaustive
    subareas = _subareas(scenario, field, epsilon, "branch-and-bound")
    found = subareas.find(options)
    if found is None:
        placement, bound = branch_and_bound.best_placement(field, epsilon, options)
        return (
            branch_and_bound.answered(placement, bound, epsilon, options, _CUT_SHORT)
            if placement
            else branch_and_bound.unanswered(field, bound, options)
        )
    points, beaten = found
    winner = best_of(
        field, Listed(points if exhaustive else points[~beaten], subareas.costs), options, exhaustive
    )
    bound = min(winner.bound * (1 + epsilon), rough_bound(field))
    if winner.point is None:
        return branch_and_bound.unanswered(field, bound, options)
    note = (
        f"{len(points):,} subareas, {winner.solves:,} LPs; the best cost point lives {winner.lifetime:.7g} s."
    )
    placement = branch_and_bound.placement_at(field, winner.point, None if winner.lifetime else options)
    return branch_and_bound.answered(placement, bound, epsilon, options, [note])


def tour_by_cost_points(scenario: Scenario, options: Options) -> Answer[Tour]:
    field, epsilon = Field(scenario), options.epsilon or PAPER_EPSILON
    subareas = _subareas(scenario, field, epsilon, "column-generation")
    static, static_bound = branch_and_bound.best_placement(
        field, min(epsilon, branch_and_bound.DEFAULT_EPSILON), options.portion(0.5)
    )
    if static is None:
        return branch_and_bound.unanswered(field, rough_bound(field) if static_bound else 0.0, options)
    found = subareas.find(options)
    # The static position is in some subarea too, and gives the LP a place to start from.
    points = np.vstack([static.position[:2], *([found[0][~found[1]]] if found else [])])
    master, bound = best_among(field, Listed(points, subareas.costs), points[0], _MOBILE_GAP, options)
    bound = min(bound * (1 + epsilon) if found else np.inf, rough_bound(field))
    note = (
        f"{len(found[0]):,} subareas; the cost points live {master.lifetime:.7g} s."
        if found
        else _CUT_SHORT[0]
    )
    return branch_and_bound.answered(tour_of(field, master.used(), static), bound, epsilon, options, [note])


def _subareas(scenario: Scenario, field: Field, epsilon: float, default_method: str) -> Subareas:
    if field.energy.tx_fixed == 0:
        cause = f"must be above 0 for the rings of cost-points; use the default method, {default_method}"
        raise scenario.error(cause, "energy", "tx_fixed")
    subareas = Subareas(field, epsilon)
    subareas.refuse_too_many(scenario, default_method)
    return subareas
