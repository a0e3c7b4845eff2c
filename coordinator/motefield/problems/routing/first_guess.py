"""A quick, rough answer, which tells an exact method the scale of things and which links to try first."""

from dataclasses import dataclass

import numpy as np

from motefield.common.arrays import Floats, Indices
from motefield.problems.routing.network import Network
from motefield.problems.routing.paths import battery_prices, lifetime_bound, priced_paths
from motefield.problems.routing.traffic import Forwarding, Traffic

_ROUNDS = 8


@dataclass(frozen=True)
class Guess:
    links: Indices
    """Which of the network's links it uses. They give every node a path."""
    flows: Traffic
    bound: float
    energy_price: Floats
    """The prices that prove the bound."""


def first_guess(network: Network, demand: Floats, rounds: int = _ROUNDS) -> Guess:
    """Average the cheapest-path trees, while each node's price grows with its drain."""
    price = best_price = battery_prices(network)
    bound, total, used = np.inf, np.zeros(len(network.links)), np.zeros(len(network.links), dtype=bool)
    for done in range(rounds):
        paths = priced_paths(network, price)
        if (proved := lifetime_bound(network, demand, price, paths.price)) < bound:
            bound, best_price = proved, price
        tree = Traffic(network.links[paths.first_hops], np.ones(len(paths.first_hops)))
        flows = Forwarding(network, tree).carry(demand)
        total[paths.first_hops] += flows.amount
        used[paths.first_hops] = True
        load = flows.drain(network) * battery_prices(network)
        price = price * np.exp(2 * load / load.max() / (1 + done) ** 0.5)
    chosen = np.flatnonzero(used)
    return Guess(chosen, Traffic(network.links[chosen], total[chosen] / rounds), bound, best_price)
