"""`lifetime`: the routing that puts off the first death the longest.

This is the LP of `lifetime_lp`, with the nodes' rates as the demand. Any energy prices p ≥ 0 prove

    T ≤ Σ p_i·battery_i / (Σ rate_i·path_price_i + Σ p_i·idle_i)

where a path's price is the cheapest over all links. The answer is rebuilt from the LP's shares and the bound
from its prices, so neither rests on the solver's tolerances.

Reference: Y. Shi, dissertation (2007), Section 2.2.
"""

from dataclasses import dataclass, replace

import numpy as np

from motefield.common.arrays import Floats
from motefield.problems.problem import Answer, Options, SolveProgress, verdict
from motefield.problems.routing.lifetime_lp import LevelsLp, first_guess
from motefield.problems.routing.network import Network
from motefield.problems.routing.paths import lifetime_bound, priced_paths
from motefield.problems.routing.scenarios import network_of, unused_notes
from motefield.problems.routing.solution import LifetimeSolution
from motefield.problems.routing.traffic import Forwarding, Traffic, completed, first_death
from motefield.scenario.model import Scenario

_EXACT = 1e-9


@dataclass(frozen=True)
class LongestLifetime:
    lifetime: float
    flows: Traffic
    bound: float
    energy_price: Floats
    """The prices that prove the bound, for each node on a battery, at any scale."""


def longest_lifetime(network: Network, options: Options | None = None) -> LongestLifetime:
    """Return the best found in the time. Every source must have a path, and one a path that costs energy."""
    options = options or Options()
    guess = first_guess(network, network.rate)
    program = LevelsLp(network, network.rate, guess)
    best = LongestLifetime(first_death(network, guess.flows), guess.flows, guess.bound, guess.energy_price)
    volumes, reached = guess.flows, best.lifetime
    for vertex in program.improve(options):
        volumes, reached = vertex.volumes, float(vertex.levels[0])
        price = np.maximum(vertex.energy_price, 0)
        bound = lifetime_bound(network, network.rate, price, priced_paths(network, price).price)
        if bound < best.bound:
            best = replace(best, bound=bound, energy_price=price)
        options.progress(SolveProgress("pricing links", reached, best.bound))
        if reached >= best.bound * (1 - (options.epsilon or _EXACT)):
            break
    tree = network.links[priced_paths(network, best.energy_price).first_hops]
    flows = Forwarding(network, completed(network, volumes, tree)).carry(network.rate)
    return replace(best, lifetime=first_death(network, flows), flows=flows)


def source_bound(network: Network, bound: float, options: Options) -> float:
    """Turn a bound on the first death of any node into one on that of a source.

    They differ if a forwarder draws idle power: emptying it early would save some.
    """
    if not network.idle[~network.is_source].any():
        return bound
    quietly = replace(options, progress=lambda _: None)
    return longest_lifetime(replace(network, idle=network.idle * network.is_source), quietly).bound


def solve_lifetime(scenario: Scenario, options: Options) -> Answer[LifetimeSolution]:
    network = network_of(scenario)
    best = longest_lifetime(network, options)
    solution = LifetimeSolution(lifetime=best.lifetime, flows=best.flows.to_flows(network))
    status, notes = verdict(best.lifetime, best.bound, options)
    return Answer(status, solution, best.lifetime, best.bound, notes + unused_notes(network))
