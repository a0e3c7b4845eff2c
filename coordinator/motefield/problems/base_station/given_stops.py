"""`mobile-base` by `stops`: the best sojourn times and routings when the base may stop only at given points.

This is the LP of `sojourns` over the scenario's `stops`. Its bound, and the static answer beside it, are for
those points alone.

Reference: Y. Shi, dissertation (2007), Section 4.4 (the C-MB problem).
"""

import numpy as np

from motefield.problems.base_station.answers import answered, placement_at, target_gap, unanswered
from motefield.problems.base_station.field import Field
from motefield.problems.base_station.paths import Paths
from motefield.problems.base_station.sites import Listed, best_of
from motefield.problems.base_station.sojourns import Master, column_of, generate_columns
from motefield.problems.base_station.solution import Tour
from motefield.problems.base_station.tour import tour_of
from motefield.problems.base_station.validation import is_allowed
from motefield.problems.problem import Answer, Options
from motefield.scenario.model import Scenario
from motefield_protocol.errors import listing

DEFAULT_EPSILON = 1e-6


def solve_for_given_stops(scenario: Scenario, options: Options) -> Answer[Tour]:
    if not scenario.stops:
        raise scenario.missing("is missing; the method needs the points, as in [[0, 0], [50, 20]]", "stops")
    for at, (x, y) in enumerate(scenario.stops):
        if not is_allowed(scenario, x, y):
            raise scenario.error(f"({x:g}, {y:g}) is outside the allowed area", "stops", at)
    field, epsilon = Field(scenario), options.epsilon or DEFAULT_EPSILON
    even, points = Paths(field), np.array(scenario.stops)
    usable = np.array([not even.stranded(field.exit_costs(point)) for point in points])
    if not usable.any():
        return unanswered(field, 0.0, options, "stop")
    sites = Listed(points[usable], field.exit_costs)
    winner = best_of(field, sites, options.portion(0.5))
    assert winner.point is not None
    static = placement_at(field, winner.point, None if winner.lifetime else options)
    master = Master(field, column_of(field, static))
    bound = generate_columns(master, sites, even, target_gap(epsilon), options)
    left_out = listing(f"({x:g}, {y:g})" for x, y in points[~usable])
    notes = [f"Left out, as some source has no path to them: {left_out}."] if left_out else []
    return answered(tour_of(field, master.used(), static), bound, epsilon, options, notes)
