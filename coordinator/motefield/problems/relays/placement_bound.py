"""An upper bound for relay placement: the sum over relays of the most that each could deliver alone.

A relay at distance r from the base is at least D − r from every edge node, where D is the nearest edge
node's distance from the base. Its buffer and its reception at the base fall as r grows, so over each
short interval of r it delivers at most buffer(least r)·reception(least r)·PRR(D − greatest r).

The bound lets every relay serve that nearest edge node, so it is tight when the edge nodes are about
equally far from the base, and loose when they are not.
"""

import math

import numpy as np

from motefield.problems.relays.network import Network, edge_reception
from motefield_agents.problems.relays.siting import inside
from motefield_protocol.core.node import Position

_INTERVALS = 4000


def placement_bound(network: Network) -> float:
    model, area = network.model, network.scenario.allowed_area
    nearest = min(math.dist(edge.position, network.base) for edge in network.edges)
    radii = np.linspace(0.0, nearest, _INTERVALS + 1)
    costs = np.array([model.packet_cost(model.relay_power(radius)) for radius in radii.tolist()])
    receptions = np.array([model.relay_reception(radius) for radius in radii.tolist()])
    outer = np.append(radii[1:], np.inf)

    def least_distance(place: Position, height: float) -> float:
        return math.dist(place, inside(area, (place[0], place[1], height)))

    from_edges = {
        height: min(least_distance(edge.position, height) for edge in network.edges)
        for height in {relay.z for relay in network.relays}
    }
    total = 0.0
    for relay, battery in zip(network.relays, network.batteries, strict=True):
        to_edge = np.maximum(nearest - outer, from_edges[relay.z])
        possible = (outer >= least_distance(network.base, relay.z)) & (
            np.maximum(radii, to_edge) <= network.reach
        )
        packets = np.floor(battery / costs * (1 + 1e-12)) * receptions * edge_reception(model, to_edge)
        total += packets[possible].max(initial=0.0)
    return float(total)
