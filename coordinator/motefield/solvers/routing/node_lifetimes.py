"""`node-lifetimes`: the earliest death as late as can be, then the next, and so on.

`levels` finds each source's lifetime and each link's volume. A node that splits what it sends in proportion
to its volumes, at all times, spends just those volumes, which gives the routing between deaths.

Reference: Y. Shi, dissertation (2007), Section 2.3 and Algorithm 2.
"""

import numpy as np

from motefield.scenario.model import Scenario
from motefield.solvers.problem import Answer, Options
from motefield.solvers.routing.levels import max_min_levels
from motefield.solvers.routing.solution import NodeLifetimesSolution, RoutingInterval
from motefield.solvers.routing.validation import network_of, unused_notes
from motefield.solvers.routing.verdict import verdict


def solve_node_lifetimes(scenario: Scenario, options: Options) -> Answer[NodeLifetimesSolution]:
    network = network_of(scenario)
    found = max_min_levels(network, network.rate, options)
    deaths = np.unique(found.level[network.is_source]).tolist()
    intervals = [
        RoutingInterval(
            start=start,
            end=end,
            flows=found.forwarding.carry(network.rate * (found.level >= end)).to_flows(network),
        )
        for start, end in zip([0.0, *deaths], deaths, strict=False)
    ]
    solution = NodeLifetimesSolution(lifetimes=network.by_source(found.level), intervals=intervals)
    status, notes = verdict(deaths[0], found.bound, options, found.unsettled)
    return Answer(status, solution, deaths[0], found.bound, notes + found.notes + unused_notes(network))
