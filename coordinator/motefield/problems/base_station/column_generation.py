"""`mobile-base` by column generation: the stops, sojourn times and routings with the longest lifetime.

The base takes no time to move and data is not held back for it, so only how long it stays where matters.
That is an LP with a column for every position and routing (`sojourns`). It starts from the best static
answer, and so never does worse. New positions come from a branch and bound over the plane (`sites`), which
also proves the bound. Last, stops are merged for as long as the lifetime stays within ε of that bound.

Reference: Y. Shi, dissertation (2007), Section 4.3, for the step from a path in time to sojourn times.
"""

from collections import defaultdict

import numpy as np

from motefield.common.arrays import Floats
from motefield.problems.base_station import branch_and_bound
from motefield.problems.base_station.boxes import rough_bound
from motefield.problems.base_station.field import Field, Paths
from motefield.problems.base_station.scenarios import is_allowed
from motefield.problems.base_station.section import StopsSection
from motefield.problems.base_station.sites import Listed, Plane, best_of
from motefield.problems.base_station.sojourns import Column, Master, column_of, generate_columns, tour_of
from motefield.problems.base_station.solution import Tour
from motefield.problems.problem import Answer, Options
from motefield.scenario.model import Scenario
from motefield_protocol.errors import listing

_PAIRS_TRIED = 3
_SEARCHED_SHARE = 0.7
"""The search closes the gap to this share of ε. The rest is spent on having fewer stops."""
_STOPS_EPSILON = 1e-6


def solve_by_column_generation(scenario: Scenario, options: Options) -> Answer[Tour]:
    field, epsilon = Field(scenario), options.epsilon or branch_and_bound.DEFAULT_EPSILON
    static, static_bound = branch_and_bound.best_placement(
        field, branch_and_bound.DEFAULT_EPSILON, options.portion(0.5)
    )
    if static is None:
        return branch_and_bound.unanswered(field, rough_bound(field) if static_bound else 0.0, options)
    master, gap = Master(field, column_of(field, static)), branch_and_bound.target_gap(epsilon)
    bound = generate_columns(master, Plane(field), Paths(field), _SEARCHED_SHARE * gap, options)
    if static.lifetime >= bound * (1 - gap):
        master = Master(field, column_of(field, static))
    master = _with_fewer_stops(field, master, bound * (1 - gap), options)
    return branch_and_bound.answered(tour_of(field, master.used(), static), bound, epsilon, options)


def _with_fewer_stops(field: Field, master: Master, enough: float, options: Options) -> Master:
    """Merge the two stops that are closest for their times into one between them, while that is enough."""
    while options.time_left():
        stays: dict[tuple[float, ...], float] = defaultdict(float)
        for column, time in master.used():
            stays[tuple(column.point)] += time
        points, times = np.array(list(stays)), np.array(list(stays.values()))
        one, other = np.triu_indices(len(points), 1)
        upset = ((points[one] - points[other]) ** 2).sum(axis=1) / (1 / times[one] + 1 / times[other])
        columns = [column for column in master.columns if tuple(column.point) in stays]
        for pair in np.column_stack([one, other])[np.argsort(upset)[:_PAIRS_TRIED]]:
            middle = field.allow(np.average(points[pair], axis=0, weights=times[pair]))
            moved = [
                _moved(field, column, middle) if (column.point == points[pair]).all(axis=1).any() else column
                for column in columns
            ]
            in_reach = [column for column in moved if np.isfinite(column.flows.links.send_cost).all()]
            if in_reach and (merged := Master(field, *in_reach)).lifetime >= enough:
                master = merged
                break
        else:
            break
    return master


def _moved(field: Field, column: Column, point: Floats) -> Column:
    links = column.flows.links
    return Column(
        point, field.costed(links.sender, links.receiver, column.flows.amount, field.exit_costs(point))
    )


def solve_for_given_stops(scenario: Scenario, options: Options) -> Answer[Tour]:
    """`mobile-base` by `stops`: the best sojourns and routings if the base may stop only at given points.

    This is the LP of `sojourns` over the scenario's `stops`. Its bound, and the static answer beside it, are
    for those points alone.

    Reference: Y. Shi, dissertation (2007), Section 4.4 (the C-MB problem).
    """
    if not (stops := StopsSection.of(scenario).stops):
        raise scenario.missing("is missing; the method needs the points, as in [[0, 0], [50, 20]]", "stops")
    for at, (x, y) in enumerate(stops):
        if not is_allowed(scenario, x, y):
            raise scenario.error(f"({x:g}, {y:g}) is outside the allowed area", "stops", at)
    field, epsilon = Field(scenario), options.epsilon or _STOPS_EPSILON
    even, points = Paths(field), np.array(stops)
    usable = np.array([not even.stranded(field.exit_costs(point)) for point in points])
    if not usable.any():
        return branch_and_bound.unanswered(field, 0.0, options, "stop")
    sites = Listed(points[usable], field.exit_costs)
    winner = best_of(field, sites, options.portion(0.5))
    assert winner.point is not None
    static = branch_and_bound.placement_at(field, winner.point, None if winner.lifetime else options)
    master = Master(field, column_of(field, static))
    bound = generate_columns(master, sites, even, branch_and_bound.target_gap(epsilon), options)
    left_out = listing(f"({x:g}, {y:g})" for x, y in points[~usable])
    notes = [f"Left out, as some source has no path to them: {left_out}."] if left_out else []
    return branch_and_bound.answered(tour_of(field, master.used(), static), bound, epsilon, options, notes)
