"""The network as arrays, with the base's position left open."""

from dataclasses import replace
from typing import TypeAlias

import numpy as np

from motefield.common.arrays import Floats, Indices
from motefield.problems.routing.network import Links, Network
from motefield.problems.routing.solution import Flows
from motefield.problems.routing.traffic import Traffic
from motefield.scenario.model import Scenario
from motefield_protocol.core.node import Position, Role

Points: TypeAlias = Floats
"""Rows of x and y."""

Box: TypeAlias = Floats
"""Two points: the least corner, then the greatest. A leading axis makes it many boxes."""


class Field:
    """The nodes that can carry data. A cost is in joules a bit, and infinite where there is no link."""

    def __init__(self, scenario: Scenario) -> None:
        (self.base,) = scenario.with_role(Role.BASE)
        useful = [
            node
            for node in scenario.with_role(Role.SENSOR, Role.RELAY, Role.EDGE)
            if node.battery and (node.generates or node.role is not Role.EDGE)
        ]
        self.network = network = Network.of(scenario.with_nodes([*useful, self.base]))
        self.size, self.energy, self.battery, self.rate = (
            network.size,
            network.energy,
            network.battery,
            network.rate,
        )
        self.xy = network.positions[:-1, :2]
        self.height = network.positions[:-1, 2] - self.base.z
        self.range = scenario.radio.range or np.inf
        self.reach = network.reach

        nodes = np.arange(self.size)
        self.link_cost = self.cost_over(network.distance(nodes[:, None], nodes), self.reach)
        self.link_cost[:, ~network.receives[:-1]] = np.inf
        np.fill_diagonal(self.link_cost, np.inf)

        area = scenario.allowed_area
        self.allowed: Box = np.array([area.x, area.y] if area else [[-np.inf, np.inf]] * 2).T
        # Moving an allowed point into this box takes it no further from any node, so the optimum is in it.
        self.region: Box = self.allow(np.array([self.xy.min(axis=0), self.xy.max(axis=0)]))

    def allow(self, points: Points) -> Points:
        """Return the nearest point of the allowed area to each."""
        return np.clip(points, self.allowed[0], self.allowed[1])

    def position(self, point: Floats) -> Position:
        return (float(point[0]), float(point[1]), self.base.z)

    def cost_over(self, distances: Floats, reach: float = np.inf) -> Floats:
        return np.where(distances <= reach, self.network.send_cost(distances), np.inf)

    def lengths(self, offsets: Floats) -> Floats:
        """Return the distance from each node to a base that is offset from it by x and y."""
        return np.sqrt(offsets[..., 0] ** 2 + offsets[..., 1] ** 2 + self.height**2)

    def distances(self, points: Points) -> Floats:
        return self.lengths(points[..., None, :] - self.xy)

    def exit_costs(self, points: Points) -> Floats:
        """Return each node's cost of sending straight to a base at each point."""
        # Half of the radio's slack, so that no other way of rounding puts a link that we use out of reach.
        return self.cost_over(self.distances(points), (self.range + self.reach) / 2)

    def radii(self, distance: float | Floats) -> Floats:
        """Return the radius of each node's circle of points at this distance; NaN where there is none."""
        with np.errstate(invalid="ignore"):
            return np.sqrt(distance**2 - self.height**2)

    def network_at(self, point: Floats) -> Network:
        return replace(self.network, positions=np.vstack([self.network.positions[:-1], self.position(point)]))

    def costed(self, senders: Indices, receivers: Indices, rates: Floats, exit_costs: Floats) -> Traffic:
        """Return these flows with their links' costs. The receiver `size` is the base."""
        between = self.link_cost[senders, receivers % self.size]
        return Traffic(
            Links(senders, receivers, np.where(receivers == self.size, exit_costs[senders], between)), rates
        )

    def traffic(self, flows: Flows, point: Floats) -> Traffic:
        index = self.network.index
        links = [
            (index[sender], index[hop], rate) for sender, hops in flows.items() for hop, rate in hops.items()
        ]
        senders, receivers, rates = map(np.array, zip(*links, strict=True))
        return self.costed(senders, receivers, rates, self.cost_over(self.distances(point)))

    def loads(self, flows: Traffic) -> Floats:
        """Return the share of its battery that each node spends in a second."""
        return flows.drain(self.network) / self.battery
