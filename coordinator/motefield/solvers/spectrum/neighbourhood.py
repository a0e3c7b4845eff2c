"""Choose a small part of the network in which a better schedule may lie."""

import numpy as np

from motefield.solvers.highs import Floats
from motefield.solvers.spectrum.formulation import Use
from motefield.solvers.spectrum.network import Bools, Network

_MOST_FREED = 20
"""How many of the schedule's links may change bands in one part."""


def neighbourhood(
    network: Network, uses: list[Use], unserved: Floats, failures: int, random: np.random.Generator
) -> Bools:
    """Return, link by band, a few new paths and the busy links near them: more, as more parts fail."""
    allowed = np.zeros_like(network.link_bands)
    in_use = np.isin(np.arange(network.links), [use.link for use in uses])
    urgency = unserved + 0.2
    drawn = random.choice(len(urgency), 4 + failures // 2, p=urgency / urgency.sum())
    fresh = np.zeros(network.links, dtype=bool)
    for flow in [*drawn, *np.flatnonzero(unserved > 0.999)]:
        fresh |= _random_path(network, int(flow), in_use, random)
    # The links nearest to the new paths are the likeliest to be in their way.
    nearness = network.distance[network.sender[in_use]][:, network.receiver[fresh]].min(axis=1)
    allowed[np.flatnonzero(in_use)[np.argsort(nearness, kind="stable")[:_MOST_FREED]]] = True
    allowed[fresh] = True
    return allowed


def _random_path(network: Network, flow: int, in_use: Bools, random: np.random.Generator) -> Bools:
    """Return the links of a cheapest path, under noisy prices for width, for hops and for scarce bands."""
    width = 1 / network.full_efficiency
    room = np.maximum(network.link_bands @ network.width, 1e-9) * network.full_efficiency
    hop = random.uniform(0, 0.5) * np.where(in_use, random.uniform(), 1.0)
    scarcity = random.uniform() * network.rate[flow] / room
    price = (width + hop + scarcity) * random.lognormal(0, random.uniform(0.05, 0.6), network.links)
    through = network.cheapest_through(flow, np.where(network.may_carry[flow], price, np.inf))
    return np.asarray(through <= through.min() * (1 + 1e-9))
