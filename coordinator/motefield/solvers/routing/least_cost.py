"""The paths of least transmit cost, just as the nodes choose them."""

import heapq
import math
from collections import defaultdict

import numpy as np

from motefield.solvers.routing.network import Indices, Links, Network
from motefield.solvers.routing.paths import cheapest_paths

_ROUNDING = 1e-9


def least_cost_tree(network: Network, links: Links) -> Links:
    """Return each node's first hop. Of equal paths it takes that of fewest hops, then the hop of least id.

    On a grid most paths tie, and the choice among them can change the lifetime by a third.
    """
    paths = cheapest_paths(network, links, links.cost)
    through = links.cost + network.with_bases(paths.price)[links.receiver]
    best = links[(through <= paths.price[links.sender] * (1 + _ROUNDING)) & np.isfinite(through)]
    return best if len(best) == len(paths.first_hops) else best[_as_nodes_choose(network, best)]


def _as_nodes_choose(network: Network, links: Links) -> Indices:
    """Run Dijkstra's algorithm in a node's own arithmetic, since the last digit of a sum may decide."""
    positions, send_cost = network.positions.tolist(), network.energy.send_cost
    entering = defaultdict(list)
    for link, (sender, receiver) in enumerate(
        zip(links.sender.tolist(), links.receiver.tolist(), strict=True)
    ):
        entering[receiver].append((sender, link))
    chosen: dict[int, int] = {}
    queue = [(0.0, 0, "", base, -1) for base in range(network.size, len(network.ids))]
    while queue:
        cost, hops, _, node, first_hop = heapq.heappop(queue)
        if chosen.setdefault(node, first_hop) == first_hop:
            for sender, link in entering[node]:
                onward = cost + send_cost(math.dist(positions[sender], positions[node]))
                heapq.heappush(queue, (onward, hops + 1, network.ids[node], sender, link))
    return np.array([link for link in chosen.values() if link >= 0], dtype=np.intp)
