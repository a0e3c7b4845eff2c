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
from motefield.problems.base_station.answers import answered, target_gap, unanswered
from motefield.problems.base_station.boxes import rough_bound
from motefield.problems.base_station.branch_and_bound import DEFAULT_EPSILON, best_placement
from motefield.problems.base_station.field import Field
from motefield.problems.base_station.paths import Paths
from motefield.problems.base_station.sites import Plane
from motefield.problems.base_station.sojourns import Column, Master, column_of, generate_columns
from motefield.problems.base_station.solution import Tour
from motefield.problems.base_station.tour import tour_of
from motefield.problems.problem import Answer, Options
from motefield.scenario.model import Scenario

_PAIRS_TRIED = 3
_SEARCHED_SHARE = 0.7
"""The search closes the gap to this share of ε. The rest is spent on having fewer stops."""


def solve_by_column_generation(scenario: Scenario, options: Options) -> Answer[Tour]:
    field, epsilon = Field(scenario), options.epsilon or DEFAULT_EPSILON
    static, static_bound = best_placement(field, DEFAULT_EPSILON, options.portion(0.5))
    if static is None:
        return unanswered(field, rough_bound(field) if static_bound else 0.0, options)
    master, gap = Master(field, column_of(field, static)), target_gap(epsilon)
    bound = generate_columns(master, Plane(field), Paths(field), _SEARCHED_SHARE * gap, options)
    if static.lifetime >= bound * (1 - gap):
        master = Master(field, column_of(field, static))
    master = _with_fewer_stops(field, master, bound * (1 - gap), options)
    return answered(tour_of(field, master.used(), static), bound, epsilon, options)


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
            in_reach = [column for column in moved if np.isfinite(column.flows.links.cost).all()]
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
