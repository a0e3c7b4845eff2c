"""The network as arrays with the base's position left open, and its cheapest paths."""

from dataclasses import replace
from typing import TypeAlias

import numpy as np
from scipy.sparse.csgraph import shortest_path

from motefield.common.arrays import Floats, Indices
from motefield.problems.problem import Flows
from motefield.problems.routing.network import Network
from motefield.problems.routing.paths import adjacency, link_prices, price_bound, priced_load
from motefield.problems.routing.traffic import Traffic
from motefield.scenario.links import Links
from motefield.scenario.model import Scenario
from motefield_protocol.core.node import Position, Role

Points: TypeAlias = Floats
"""Rows of x and y."""

Box: TypeAlias = Floats
"""Two points: the least corner, then the greatest. A leading axis makes it many boxes."""
_NUMBERS_AT_ONCE = 250_000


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
        self.size, self.energy = network.size, network.energy
        self.battery, self.rate = network.battery, network.rate
        self.xy = network.positions[:-1, :2]
        self.height = network.positions[:-1, 2] - self.base.z
        self.range = scenario.radio.range or np.inf
        self.reach = scenario.radio.reach

        nodes = np.arange(self.size)
        blocks = [network.table.between(nodes[:0], nodes[:0])]
        blocks += [
            network.table.between(one, other)
            for one, other, _ in network.table.pairs(nodes, nodes[network.receives[:-1]])
        ]
        links = Links.join(*blocks)
        self.links = links[(links.sender != links.receiver) & (links.delivery > 0)]
        """Those among the nodes, in order of receiver."""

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
        return np.where(distances <= reach, self.energy.send_cost(distances), np.inf)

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

    def links_to(self, senders: Indices, receivers: Indices, exit_costs: Floats) -> Links:
        """Return these links, given what sending to the base costs. The receiver `size` is the base."""
        links = self.network.table.between(senders, receivers)
        return replace(
            links, send_cost=np.where(receivers == self.size, exit_costs[senders], links.send_cost)
        )

    def costed(self, senders: Indices, receivers: Indices, rates: Floats, exit_costs: Floats) -> Traffic:
        return Traffic(self.links_to(senders, receivers, exit_costs), rates)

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


class Paths:
    """The cheapest paths between nodes under one set of weights. They do not depend on the base.

    Give node i a weight y_i ≥ 0, with Σ y_i = 1, and so a price w_i = y_i / battery_i for a joule. Then

        1 / T  ≥  Σ rate_i · min_j (between_ij + w_j·c_j)  =  the priced load,

    where c_j is node j's cost of sending straight to the base, and between_ij is the price of the cheapest
    way from i to j. The priced load is concave in c, and does not fall when c rises.
    """

    def __init__(self, field: Field, weights: Floats | None = None) -> None:
        self.field = field
        if weights is None or not (weights > 0).any():
            weights = np.ones(field.size)
        weights = np.maximum(weights, 0)
        self.weights: Floats = weights / weights.sum()
        self.prices = self.weights / field.battery
        self.sources = np.flatnonzero(field.rate)
        # Links are reversed, so that a predecessor is a next hop. A sparse graph keeps links of price 0.
        links = field.links
        prices = link_prices(field.network, links, self.prices)
        graph = adjacency(field.size, links.receiver, links.sender, prices)
        self._to, self._next_hop = shortest_path(graph, return_predecessors=True)
        self._from_sources = np.ascontiguousarray(self._to[:, self.sources])

    def priced_loads(self, exit_costs: Floats) -> Floats:
        """Return the priced load for each row of costs: infinite if a source cannot reach the base."""
        exits = self._priced(exit_costs).reshape(-1, self.field.size)
        rates = self.field.rate[self.sources]
        loads = np.empty(len(exits))
        step = max(1, _NUMBERS_AT_ONCE // self._from_sources.size)
        for at in range(0, len(exits), step):
            some = exits[at : at + step]
            heard = np.isfinite(some).any(axis=0)
            ways = some[:, heard, None] + self._from_sources[heard]
            loads[at : at + step] = priced_load(rates, ways.min(axis=1, initial=np.inf))
        return loads.reshape(exit_costs.shape[:-1])

    def stranded(self, exit_costs: Floats) -> list[str]:
        """Return the sources that have no way to the base."""
        ways = self._from_sources[np.isfinite(exit_costs)]
        return [self.field.network.ids[at] for at in self.sources[~np.isfinite(ways).any(axis=0)]]

    def routing(self, exit_costs: Floats) -> Traffic:
        """Return the flows when each source's data takes its cheapest path. A link may be listed again."""
        field = self.field
        at, rates = self.sources, field.rate[self.sources]
        exits = (self._priced(exit_costs)[:, None] + self._from_sources).argmin(axis=0)
        hops = []
        while len(at):
            onward = at != exits
            receivers = np.where(onward, self._next_hop[exits, at], field.size)
            hops.append((at, receivers, rates))
            at, rates, exits = receivers[onward], rates[onward], exits[onward]
        senders, receivers, rates = map(np.concatenate, zip(*hops, strict=True))
        return field.costed(senders, receivers, rates, exit_costs)

    def _priced(self, exit_costs: Floats) -> Floats:
        priced = np.full(exit_costs.shape, np.inf)
        np.multiply(exit_costs, self.prices, out=priced, where=np.isfinite(exit_costs))
        return priced


def lifetime_of(load: float) -> float:
    """The weights add up to 1, and so does the batteries' worth."""
    return price_bound(1.0, load)
