"""`rates`: the lowest rate as high as can be, then the next, and so on, all for `required_lifetime`.

Only the product of a source's rate and its lifetime enters the constraints, so this is `node-lifetimes`
with the two exchanged.

Reference: Y. Shi, dissertation (2007), Sections 2.4 and 2.5.
"""

import numpy as np

from motefield.scenario.model import Scenario
from motefield.solvers.problem import Answer, Options
from motefield.solvers.routing.levels import max_min_levels
from motefield.solvers.routing.solution import RatesSolution, required_lifetime
from motefield.solvers.routing.validation import network_of, unused_notes
from motefield.solvers.routing.verdict import verdict


def solve_rates(scenario: Scenario, options: Options) -> Answer[RatesSolution]:
    network = network_of(scenario)
    found = max_min_levels(network, np.where(network.is_source, required_lifetime(scenario), 0.0), options)
    rates = network.by_source(found.level)
    solution = RatesSolution(rates=rates, flows=found.forwarding.carry(found.level).to_flows(network))
    lowest = min(rates.values())
    status, notes = verdict(lowest, found.bound, options, found.unsettled)
    return Answer(status, solution, lowest, found.bound, notes + found.notes + unused_notes(network))
