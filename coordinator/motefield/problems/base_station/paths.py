"""Cheapest paths under energy prices, and the bound on lifetime that they prove.

Give node i a weight y_i ≥ 0, with Σ y_i = 1, and so a price w_i = y_i / battery_i for a joule. A node's
load is the share of its battery that it spends in a second, and 1 / T is the greatest load. So

    1 / T  ≥  Σ y_i·load_i  ≥  Σ rate_i · min_j (between_ij + w_j·c_j)  =  the priced load,

where c_j is node j's cost of sending straight to the base, and between_ij is the cheapest way from i to j
when a link k → l costs w_k·cost_kl + w_l·rx. This holds for any weights, however they were found.
The priced load is concave in c, and does not fall when c rises.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from motefield.common.arrays import Floats
from motefield.problems.base_station.field import Field
from motefield.problems.routing.traffic import Traffic

_NUMBERS_AT_ONCE = 250_000


class Paths:
    """The cheapest paths between nodes under one set of weights. They do not depend on the base."""

    def __init__(self, field: Field, weights: Floats | None = None) -> None:
        self.field = field
        if weights is None or not (weights > 0).any():
            weights = np.ones(field.size)
        weights = np.maximum(weights, 0)
        self.weights: Floats = weights / weights.sum()
        self.prices = self.weights / field.battery
        self.sources = np.flatnonzero(field.rate)
        # Links are reversed, so that a predecessor is a next hop. A sparse graph keeps links of price 0.
        receivers, senders = np.nonzero(np.isfinite(field.link_cost.T))
        prices = self.prices[senders] * field.link_cost[senders, receivers]
        prices += self.prices[receivers] * field.energy.rx
        starts = np.searchsorted(receivers, np.arange(field.size + 1))
        graph = sparse.csr_array((prices, senders.copy(), starts), shape=field.link_cost.shape)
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
            loads[at : at + step] = (ways.min(axis=1, initial=np.inf) * rates).sum(axis=1)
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
    return 1 / float(load) if load > 0 else np.inf
