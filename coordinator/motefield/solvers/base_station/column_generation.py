"""`mobile-base` by column generation: the stops, sojourn times and routings with the longest lifetime.

The base takes no time to move and data is not held back for it, so only how long it stays where matters.
That is an LP with a column for every position and routing (`sojourns`). It starts from the best static
answer, and so never does worse. New positions come from a branch and bound over the plane (`sites`), which
also proves the bound.

Reference: Y. Shi, dissertation (2007), Section 4.3, for the step from a path in time to sojourn times.
"""

from motefield.scenario.model import Scenario
from motefield.solvers.base_station.answers import answered, part_of, target_gap, unanswered
from motefield.solvers.base_station.boxes import rough_bound
from motefield.solvers.base_station.branch_and_bound import DEFAULT_EPSILON, best_placement
from motefield.solvers.base_station.field import Field
from motefield.solvers.base_station.paths import Paths
from motefield.solvers.base_station.sites import Plane
from motefield.solvers.base_station.sojourns import Master, column_of, generate_columns
from motefield.solvers.base_station.solutions import Tour
from motefield.solvers.base_station.tour import tour_of
from motefield.solvers.problem import Answer, Options


def solve_by_column_generation(scenario: Scenario, options: Options) -> Answer[Tour]:
    field, epsilon = Field(scenario), options.epsilon or DEFAULT_EPSILON
    static, static_bound = best_placement(field, DEFAULT_EPSILON, part_of(options))
    if static is None:
        return unanswered(field, rough_bound(field) if static_bound else 0.0, options)
    master = Master(field, column_of(field, static))
    bound = generate_columns(master, Plane(field), Paths(field), target_gap(epsilon), options)
    return answered(tour_of(field, master.used(), static), bound, epsilon, options)
