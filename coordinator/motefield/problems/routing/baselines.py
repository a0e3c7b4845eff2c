"""The two baselines.

`min-power`: all data takes the path that costs least to transmit.
Reception is charged but plays no part in the choice, and paths are chosen again after each death. That is
the reading that reproduces the paper's figures.

`reserve`: put off the next death as long as can be, spend that energy, and repeat.
Each step is the `lifetime` LP on what the survivors have left. The first death is optimal, but the LP is free
to waste the energy of nodes that are not its bottleneck, so later ones depend on which optimum it returns.

Reference: Y. Shi, dissertation (2007), Sections 2.2 and 2.6, Tables 2.5 and 2.6 (MPR and SLP-ER).
"""

from dataclasses import replace

from motefield.problems.problem import Answer, Options
from motefield.problems.routing.lifetime import longest_lifetime
from motefield.problems.routing.playout import Survivors, follow_cheapest_paths, play_out
from motefield.problems.routing.solution import LifetimeSolution, NodeLifetimesSolution
from motefield.problems.routing.traffic import Traffic, first_death
from motefield.problems.routing.validation import network_of, unused_notes
from motefield.scenario.model import Scenario


def min_power_lifetime(scenario: Scenario, options: Options) -> Answer[LifetimeSolution]:
    network = network_of(scenario)
    flows = follow_cheapest_paths(Survivors(network))
    solution = LifetimeSolution(lifetime=first_death(network, flows), flows=flows.to_flows(network))
    return Answer("feasible", solution, notes=unused_notes(network))


def min_power_node_lifetimes(scenario: Scenario, options: Options) -> Answer[NodeLifetimesSolution]:
    network = network_of(scenario)
    solution, notes = play_out(network, follow_cheapest_paths, options)
    return Answer("feasible", solution, notes=notes + unused_notes(network))


def solve_by_reserving(scenario: Scenario, options: Options) -> Answer[NodeLifetimesSolution]:
    network = network_of(scenario)
    quietly = replace(options, progress=lambda _: None)
    bounds = []

    def route(survivors: Survivors) -> Traffic:
        rest = replace(
            network,
            battery=survivors.battery * survivors.alive,
            rate=survivors.rate,
            receives=network.receives & network.with_bases(survivors.alive, True),
        )
        best = longest_lifetime(rest, quietly)
        bounds.append(best.bound)
        return best.flows

    solution, notes = play_out(network, route, options)
    return Answer("feasible", solution, bound=bounds[0], notes=notes + unused_notes(network))
