"""Lexicographic max-min by serial LPs: the method for both `node-lifetimes` and `rates`.

Source i delivers the volume `demand_i·level_i`. For lifetimes the demand is its rate and the level its
lifetime; for rates the demand is the required lifetime and the level its rate. Each LP raises the sources
that are left, together, as far as it can. Those whose path then has a price can go no higher, and are frozen.

The paper settles a source whose price is zero by parametric analysis, or an LP of its own. Here it stays for
the next LP, which gains nothing if the source was stuck, and prices it then. Each LP freezes at least one.

Caveat: prices can span many orders of magnitude, and then a later level depends sharply on the last digits
of an earlier one. A level may give up `GIVE_UP` of its value to later ones.

Reference: Y. Shi, dissertation (2007), Sections 2.3 to 2.5.
"""

from dataclasses import dataclass

import numpy as np

from motefield.solvers.problem import Options, SolveProgress
from motefield.solvers.routing.first_guess import first_guess
from motefield.solvers.routing.network import Floats, Network
from motefield.solvers.routing.paths import (
    battery_prices,
    cheapest_paths,
    lifetime_bound,
    link_prices,
    priced_paths,
)
from motefield.solvers.routing.traffic import Forwarding, Traffic, completed, time_to_empty
from motefield.solvers.routing.volume_lp import VolumeProgram

GIVE_UP = 1e-8
_FREEZING_PRICE = 1e-8
"""As a share of the mean path price."""
_SAME_LEVEL = 1e-7


@dataclass(frozen=True)
class Levels:
    level: Floats
    """For each source; 0 for other nodes."""
    forwarding: Forwarding
    """Shares that hold throughout. No source's data passes through a source of a lower level."""
    bound: float
    """On the lowest level."""
    unsettled: int


def max_min_levels(network: Network, demand: Floats, options: Options) -> Levels:
    guess = first_guess(network, demand)
    program = VolumeProgram(network, demand, guess)
    bound, best = guess.bound, None
    stage = np.zeros(network.size, dtype=np.intp)
    rising = np.ones(network.size, dtype=bool)
    while demand[rising].any():
        vertex = None
        for vertex in program.improve(options):
            best, stage[rising] = vertex, len(vertex.levels) - 1
            left = np.count_nonzero(demand[rising])
            activity = f"level {len(vertex.levels)}, {left} sources left"
            options.progress(SolveProgress(activity, float(vertex.levels[0]), bound))
        if vertex and len(vertex.levels) == 1:
            price = np.maximum(vertex.energy_price, 0)
            bound = min(bound, lifetime_bound(network, demand, price, priced_paths(network, price).price))
        if vertex is None or not vertex.is_optimal:
            break
        mean_price = demand[rising] @ vertex.path_price[rising] / demand[rising].sum()
        frozen = rising & (vertex.path_price > _FREEZING_PRICE * mean_price)
        if not demand[frozen].any():
            break
        rising &= ~frozen
        if demand[rising].any():
            program.next_level(vertex, rising, GIVE_UP)
    if best is None:
        lowest = time_to_empty(network.battery, guess.flows.drain(network)).min()
        level, volumes = np.full(network.size, lowest), guess.flows
    else:
        level, volumes = _merged(best.levels)[stage], best.volumes
    forwarding = _ordered_forwarding(network, volumes, level)
    level = _fitted(network, forwarding, demand, level) * (demand > 0)
    return Levels(level, forwarding, bound, int(np.count_nonzero(demand[rising])))


def _merged(levels: Floats) -> Floats:
    """Give levels that differ only by rounding the value of the first of them."""
    merged = levels.copy()
    for at in range(1, len(merged)):
        if merged[at] <= merged[at - 1] * (1 + _SAME_LEVEL):
            merged[at] = merged[at - 1]
    return merged


def _ordered_forwarding(network: Network, volumes: Traffic, level: Floats) -> Forwarding:
    outlives = network.with_bases(level, np.inf)
    links = network.links[outlives[network.links.receiver] >= level[network.links.sender]]
    tree = links[
        cheapest_paths(network, links, link_prices(network, links, battery_prices(network))).first_hops
    ]
    return Forwarding(network, completed(network, volumes, tree))


def _fitted(network: Network, forwarding: Forwarding, demand: Floats, level: Floats) -> Floats:
    """Lower the levels by the solver's rounding, so that no battery is overdrawn."""
    load = forwarding.carry(demand * level).drain(network) * battery_prices(network)
    return level / max(1.0, load.max())
