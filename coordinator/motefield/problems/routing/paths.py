"""Paths to the bases: which exist, which are cheapest, and the bound that their prices prove."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from motefield.common.arrays import Floats, Indices, Mask
from motefield.problems.routing.network import Network
from motefield.scenario.links import Links


@dataclass(frozen=True)
class Paths:
    price: Floats
    """What a bit pays from each node to a base; infinite where there is no path."""
    first_hops: Indices
    """The links that make up the tree, as indices."""


def adjacency(count: int, tails: Indices, heads: Indices, values: Floats) -> sparse.csr_array:
    """Return a square matrix with these entries, zeros included. It is quickest if `tails` is in order."""
    if (tails[1:] < tails[:-1]).any():
        order = np.argsort(tails, kind="stable")
        tails, heads, values = tails[order], heads[order], values[order]
    starts = np.searchsorted(tails, np.arange(count + 1, dtype=tails.dtype)).astype(np.int32)
    return sparse.csr_array((values, heads.astype(np.int32, copy=False), starts), shape=(count, count))


def cheapest_paths(network: Network, links: Links, length: Floats) -> Paths:
    """Run Dijkstra's algorithm back from the bases."""
    count = len(network.ids)
    graph = adjacency(count, links.receiver, links.sender, length)
    price, next_hop, _ = csgraph.dijkstra(
        graph, indices=np.arange(network.size, count), min_only=True, return_predecessors=True
    )
    return Paths(price[: network.size], np.flatnonzero(next_hop[links.sender] == links.receiver))


def link_prices(network: Network, links: Links, energy_price: Floats) -> Floats:
    """Return what a bit pays on each link, when each node charges so much for a joule."""
    price = network.with_bases(energy_price)
    return np.asarray(price[links.sender] * links.send_cost + price[links.receiver] * links.receive_cost)


def link_savings(network: Network, links: Links, energy_price: Floats, path_price: Floats) -> Floats:
    """Return how much less than its path price a bit would pay by leaving on each link."""
    onward = link_prices(network, links, energy_price) + network.with_bases(path_price)[links.receiver]
    return np.asarray(path_price[links.sender] - onward)


def priced_paths(network: Network, energy_price: Floats) -> Paths:
    return cheapest_paths(network, network.links, link_prices(network, network.links, energy_price))


def priced_load(demand: Floats, path_price: Floats) -> Floats:
    """Return what the sources pay each second, for each row of their path prices."""
    return np.asarray(path_price @ demand)


def price_bound(worth: float, load: float) -> float:
    """Return a lifetime that no routing exceeds, whatever the energy prices p ≥ 0.

    Any routing pays at least the priced load each second, and can afford the batteries' worth, Σ p·battery.
    """
    return float(worth) / float(load) if load > 0 else np.inf


def lifetime_bound(network: Network, demand: Floats, energy_price: Floats, path_price: Floats) -> float:
    sources = demand > 0
    load = priced_load(demand[sources], path_price[sources])
    return price_bound(network.worth(energy_price), float(load + energy_price @ network.idle))


def battery_prices(network: Network) -> Floats:
    """Return the prices at which every battery is worth the same: a start that no choice of units changes."""
    return np.divide(1, network.battery, out=np.zeros(network.size), where=network.battery > 0)


def reaches(network: Network, links: Links, ends: Mask | None = None) -> Mask:
    """Return which nodes have a path over `links` to a base, or to one of `ends`."""
    sink = network.size
    extra = np.flatnonzero(ends) if ends is not None else np.empty(0, dtype=np.intp)
    tails = np.concatenate([np.minimum(links.receiver, sink), np.full(len(extra), sink)])
    heads = np.concatenate([links.sender, extra])
    graph = adjacency(sink + 1, tails, heads, np.ones(len(tails)))
    found = np.zeros(sink + 1, dtype=bool)
    found[csgraph.breadth_first_order(graph, sink, return_predecessors=False)] = True
    return found[:sink]


def worst_downstream(network: Network, links: Links, value: Floats) -> Floats:
    """Return, for each node, the largest value among itself and the nodes that its `links` lead to."""
    size, order = network.size, np.argsort(-value)
    inner = links[links.receiver < size]
    # From an extra vertex, a step to a node is as long as its rank, and steps back along links are free.
    tails = np.concatenate([inner.receiver, np.full(size, size)])
    heads = np.concatenate([inner.sender, order])
    length = np.concatenate([np.zeros(len(inner)), np.arange(size)], dtype=np.float64)
    rank = csgraph.dijkstra(adjacency(size + 1, tails, heads, length), indices=[size])
    return np.asarray(value[order[rank[0, :size].astype(np.intp)]])


def best_per_sender(links: Links, merit: Floats, among: Indices, most: int) -> Indices:
    """Return those of `among` that are one of their sender's `most` links of greatest merit."""
    ranked = among[np.argsort(-merit[among], kind="stable")]
    ranked = ranked[np.argsort(links.sender[ranked], kind="stable")]
    senders = links.sender[ranked]
    return ranked[np.arange(len(ranked)) - np.searchsorted(senders, senders) < most]
