"""One node's part in finding the cheapest paths to several imagined stops at once, by distance vectors.

A bit costs each node on its path the joules that it spends, times that node's energy price. The base is not
at these stops, so each node works out for itself whether it could reach a stop, and at what cost.
"""

import math
from collections.abc import Sequence
from typing import Any

from motefield_agents.kernel.program import NodeView
from motefield_agents.kernel.synchroniser import SILENCE, Procedure
from motefield_agents.problems.base_station.waves import brief
from motefield_protocol.core.node import Position, Role

TO_THE_STOP = ""
"""The hop of a node that sends straight to the base."""

_STEPS = 500
"""A path price is sent as its logarithm, in so many steps to the unit."""
_BETTER = 1 - 0.6 / _STEPS
"""A node changes its hop only for more than that rounding could give, so no path can loop."""
_LEAST = 1e-200


def carries_data(node: NodeView) -> bool:
    return node.role is not Role.BASE and node.battery > 0


class Paths:
    """Stops are given by their index. `price` is that of one of this node's joules."""

    def __init__(self, node: NodeView, price: float, stops: Sequence[Position]) -> None:
        self._node, self._price, self.stops = node, price, stops
        self.prices = [math.inf] * len(stops)
        """Of a bit's whole path from here to each stop."""
        self.hops: list[str | None] = [None] * len(stops)
        self._depths = [0] * len(stops)
        """The iteration of each path's last change, which is also its number of nodes after this one."""
        self._iteration = 0
        for stop in range(len(stops)) if carries_data(node) else ():
            cost, _, in_range = node.physics.link(node.role, math.dist(node.position, stops[stop]))
            if in_range:
                self.prices[stop] = price * cost
                self.hops[stop] = TO_THE_STOP
        self._news = [stop for stop, hop in enumerate(self.hops) if hop is not None]

    @property
    def depth(self) -> int:
        """Once this is under the iterations spent searching, at every node, all paths are the cheapest."""
        return max(self._depths, default=0)

    def search(self, iterations: int) -> Procedure[None]:
        """Bellman–Ford. A node says only what has changed, as stop and price in turn."""
        node, prices, hops = self._node, self.prices, self.hops
        for _ in range(iterations):
            heard = yield self._advert()
            self._iteration += 1
            changed = {}
            for other, advert in zip(node.neighbours.values(), heard, strict=True):
                if not advert or not carries_data(node):
                    continue
                name, link = other.id, self._price * other.cost
                for stop, onward in zip(advert[::2], advert[1::2], strict=True):
                    offer = link + math.exp(onward / _STEPS)
                    if offer < prices[stop] * _BETTER or hops[stop] == name:
                        prices[stop], hops[stop], changed[stop] = offer, name, self._iteration
            for stop, iteration in changed.items():
                self._depths[stop] = iteration
            self._news = list(changed)

    def carry(self, chosen: Sequence[int], depth: int) -> Procedure[list[float]]:
        """Return the b/s that this node would send for each chosen stop. The farthest nodes speak first."""
        node = self._node
        flows = [node.rate] * len(chosen)
        for turn in range(depth, 0, -1):
            message: dict[Any, list[float]] = {}
            for at, stop in enumerate(chosen):
                if self._depths[stop] == turn and flows[at]:
                    message.setdefault(self.hops[stop], []).extend([at, brief(flows[at], 7)])
            for said in (yield message or SILENCE):
                if said and (mine := said.get(node.id)):
                    for at, flow in zip(mine[::2], mine[1::2], strict=True):
                        flows[at] += flow
        return flows

    def watts(self, stop: int, flow: float) -> float:
        """Return what it costs this node to send so many b/s on its path, and to receive the others' part."""
        node, hop = self._node, self.hops[stop]
        if hop is None:
            return 0.0
        distance = math.dist(node.position, node.neighbours[hop].position if hop else self.stops[stop])
        sending = flow * node.physics.send_cost(node.role, distance)
        return float(sending + (flow - node.rate) * node.physics.receive_cost)

    def _advert(self) -> Any:
        if self._node.role is Role.EDGE:
            return SILENCE
        receiving = self._price * self._node.physics.receive_cost
        advert: list[int] = []
        for stop in self._news:
            advert += stop, round(_STEPS * math.log(self.prices[stop] + receiving + _LEAST))
        return advert or SILENCE
