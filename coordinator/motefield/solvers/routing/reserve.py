"""`reserve`, a baseline: put off the next death as long as can be, spend that energy, and repeat.

Each step is the `lifetime` LP on what the survivors have left. The first death is optimal, but the LP is free
to waste the energy of nodes that are not its bottleneck, so later ones depend on which optimum it returns.

Reference: Y. Shi, dissertation (2007), Sections 2.2 and 2.6 (SLP-ER).
"""

from dataclasses import replace

from motefield.scenario.model import Scenario
from motefield.solvers.problem import Answer, Options
from motefield.solvers.routing.lifetime import longest_lifetime
from motefield.solvers.routing.playout import Survivors, play_out
from motefield.solvers.routing.solution import NodeLifetimesSolution
from motefield.solvers.routing.traffic import Traffic
from motefield.solvers.routing.validation import network_of, unused_notes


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
