"""A changing world as arrays, with its spans gathered by topology: the nodes present and their links.

Spans that differ only in their rates need only one routing between them. Flows are linear in the rates, so
the shares that carry their summed volumes spend the same energy when they are used in each span.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from motefield.common.arrays import Floats, Indices, Mask
from motefield.problems.routing.changing import RoutingSpan
from motefield.problems.routing.network import Network
from motefield.problems.routing.paths import Paths, priced_paths
from motefield.problems.routing.traffic import Forwarding, Traffic

_ROUNDS = 8


@dataclass(frozen=True, eq=False)
class Topology:
    network: Network
    """That of one of its spans, so the rates in it mean nothing here."""
    nodes: Indices
    """Where the network's nodes are in the world's arrays."""
    spans: Indices


Volumes: TypeAlias = Mapping[Topology, Floats]
"""The bits that each node of a topology generates in all of its spans together."""


class World:
    """The arrays have a row for each span, and a column for each node that is ever present, bases apart."""

    def __init__(self, spans: list[RoutingSpan]) -> None:
        self.spans = spans
        self.start, self.end = np.array([(span.start, span.end) for span in spans]).T
        self.index: dict[str, int] = {}
        self.topologies = [
            Topology(network, self._places(network), np.array(alike))
            for alike in _by_topology(spans)
            for network in [spans[alike[0]].network]
        ]
        self.topology_of = {at: one for one in self.topologies for at in one.spans.tolist()}
        self.size = len(self.index)
        self.battery = np.zeros(self.size)
        self.rate: Floats = np.zeros((len(spans), self.size))
        """0 for a source that is not served."""
        self.idle: Floats = np.zeros_like(self.rate)
        self.is_source: Mask = np.zeros(self.size, dtype=bool)
        """Whether it is one in any span."""
        for at, span in enumerate(spans):
            nodes, network = self.topology_of[at].nodes, span.network
            self.battery[nodes] = network.battery
            self.rate[at, nodes], self.idle[at, nodes] = network.rate * span.served, network.idle
            self.is_source[nodes] |= network.is_source

    def seconds(self, until: float) -> Floats:
        """Return how much of each span lies before a time."""
        return np.asarray(np.maximum(np.minimum(self.end, until) - self.start, 0))

    def volumes(self, until: float) -> Volumes:
        """Return what is generated before a time, leaving out the topologies in which nothing is."""
        seconds = self.seconds(until)
        every = {one: (seconds[one.spans] @ self.rate[one.spans])[one.nodes] for one in self.topologies}
        return {one: volume for one, volume in every.items() if volume.any()}

    def _places(self, network: Network) -> Indices:
        places = [self.index.setdefault(name, len(self.index)) for name in network.ids[: network.size]]
        return np.array(places, dtype=np.intp)


def _by_topology(spans: list[RoutingSpan]) -> list[list[int]]:
    alike: dict[object, list[int]] = defaultdict(list)
    group_of: dict[Network, list[int]] = {}
    for at, span in enumerate(spans):
        if span.network not in group_of:
            ratios = frozenset(span.scenario.radio.ratios.items())
            group_of[span.network] = alike[tuple(span.network.ids), ratios]
        group_of[span.network].append(at)
    return list(alike.values())


def per_battery(battery: Floats) -> Floats:
    """Return the share of each battery that a joule is: 0 on mains, and for an empty one."""
    return np.divide(1, battery, out=np.zeros(len(battery)), where=battery > 0)


class Prices:
    """What each node charges for a joule, with the cheapest paths of each topology that is asked about."""

    def __init__(self, energy: Floats) -> None:
        self.energy = energy
        self._paths: dict[Topology, Paths] = {}

    def paths(self, topology: Topology) -> Paths:
        if topology not in self._paths:
            self._paths[topology] = priced_paths(topology.network, self.energy[topology.nodes])
        return self._paths[topology]

    def worth(self, battery: Floats) -> float:
        return float(self.energy @ np.where(np.isinf(battery), 0.0, battery))


@dataclass(frozen=True)
class Guess:
    bound: float
    prices: Prices
    """Those that prove the bound."""
    carried: Mapping[Topology, Floats]
    """A volume, of any scale, on each of the network's links."""
    links: Mapping[Topology, Indices]
    """Those to start an LP with. They give a path to every node that has one."""


def first_guess(
    battery: Floats, plan: Callable[[Prices], tuple[float, Volumes, Floats]], hurry: Callable[[], bool]
) -> Guess:
    """Add up the cheapest-path trees, while each node's price grows with its drain.

    `plan` returns the bound that prices prove, with the volumes and the idle energy to try them on.
    """
    share = per_battery(battery)
    prices = best = Prices(share)
    bound = np.inf
    carried: dict[Topology, Floats] = {}
    used: dict[Topology, Mask] = {}
    for done in range(_ROUNDS):
        proved, volumes, joules = plan(prices)
        if proved < bound:
            bound, best = proved, prices
        for topology, volume in volumes.items():
            network, hops = topology.network, prices.paths(topology).first_hops
            tree = Forwarding(network, Traffic(network.links[hops], np.ones(len(hops)))).carry(volume)
            carried.setdefault(topology, np.zeros(len(network.links)))[hops] += tree.amount
            used.setdefault(topology, np.zeros(len(network.links), dtype=bool))[hops] = True
            joules[topology.nodes] += tree.drain(network)
        load = joules * share
        if hurry() or not load.any():
            break
        prices = Prices(prices.energy * np.exp(2 * load / load.max() / (1 + done) ** 0.5))
    return Guess(bound, best, carried, {topology: np.flatnonzero(links) for topology, links in used.items()})
