"""`min-power`, a baseline: all data takes the path that costs least to transmit.

Reception is charged but plays no part in the choice, and paths are chosen again after each death. That is
the reading that reproduces the paper's figures.

Reference: Y. Shi, dissertation (2007), Section 2.6, Tables 2.5 and 2.6 (MPR).
"""

from motefield.scenario.model import Scenario
from motefield.solvers.problem import Answer, Options
from motefield.solvers.routing.playout import Survivors, follow_cheapest_paths, play_out
from motefield.solvers.routing.solution import LifetimeSolution, NodeLifetimesSolution
from motefield.solvers.routing.traffic import first_death
from motefield.solvers.routing.validation import network_of, unused_notes


def min_power_lifetime(scenario: Scenario, options: Options) -> Answer[LifetimeSolution]:
    network = network_of(scenario)
    flows = follow_cheapest_paths(Survivors(network))
    solution = LifetimeSolution(lifetime=first_death(network, flows), flows=flows.to_flows(network))
    return Answer("feasible", solution, notes=unused_notes(network))


def min_power_node_lifetimes(scenario: Scenario, options: Options) -> Answer[NodeLifetimesSolution]:
    network = network_of(scenario)
    solution, notes = play_out(network, follow_cheapest_paths, options)
    return Answer("feasible", solution, notes=notes + unused_notes(network))
