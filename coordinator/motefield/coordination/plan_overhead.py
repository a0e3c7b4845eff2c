"""What the central plan costs the radios: each node's facts go up to a base, and its part comes back."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import orjson
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from motefield.common.arrays import Floats, Indices
from motefield.coordination.commands import link_pairs
from motefield.problems.problem import Emulation
from motefield.scenario.links import LinkTable
from motefield.scenario.model import Node, Scenario
from motefield_protocol.core.frames import message_sizes
from motefield_protocol.core.node import Overhead, Role
from motefield_protocol.models import Decision


class PlanOverhead(NamedTuple):
    rounds: int
    traffic: Overhead
    spent: dict[str, float]
    """Each node's own joules."""


def plan_overhead(network: Scenario, emulation: Emulation[Any], plan: Mapping[str, Decision]) -> PlanOverhead:
    """Messages go hop by hop on the paths that cost least energy, which are taken as known.

    They are sized as an algorithm's are. On a measured link each is sent until it is acknowledged, as data
    is, and counts as often as is to be expected. Link conditions do not apply. Where there is no base, the
    coordinator is wired to the first node of each part of the network.
    """
    nodes, table = network.nodes, LinkTable.of(network)
    pairs = link_pairs(network, emulation)
    links = table.between(*np.concatenate([pairs, pairs[:, ::-1]]).T)
    links = links[links.delivery > 0]
    costs = links.send_cost + links.receive_cost
    costs = costs if costs.any() else np.ones(len(costs))  # without an energy model, the fewest hops
    downwards = sparse.csr_array((costs, (links.sender, links.receiver)), shape=(len(nodes), len(nodes)))
    bases = [at for at, node in enumerate(nodes) if node.role is Role.BASE]
    if not bases:
        bases = np.unique(connected_components(downwards)[1], return_index=True)[1].tolist()
    parts = [
        plan[node.id].model_dump_json(exclude_defaults=True) if node.id in plan else "" for node in nodes
    ]
    rounds, messages, size, spent = 0, 0.0, 0.0, np.zeros(len(nodes))
    for upwards, texts in ((True, _facts(network, emulation)), (False, parts)):
        graph = downwards.T.tocsr() if upwards else downwards
        _, parent, _ = dijkstra(graph, indices=bases, min_only=True, return_predecessors=True)
        child = _deepest_first(parent)
        hops = table.between(child, parent[child]) if upwards else table.between(parent[child], child)
        tries = 1 / np.prod(table.both_ways(hops.sender, hops.receiver), axis=0)
        own = np.array(message_sizes(filter(None, map(str.encode, texts)), network.radio.frame))
        sizes = np.zeros(len(nodes))
        sizes[np.flatnonzero(list(map(len, texts)))] = own
        carried = _branch_sums(parent, child, sizes)
        messages += _branch_sums(parent, child, np.sign(sizes)) @ tries
        size += carried @ tries
        np.add.at(spent, hops.sender, 8 * carried * hops.send_cost)
        np.add.at(spent, hops.receiver, 8 * carried * hops.receive_cost)
        rounds += math.ceil(_path_sums(parent, child, tries)[sizes > 0].max(initial=0))
    traffic = Overhead(round(messages), round(size), math.fsum(spent))
    return PlanOverhead(rounds, traffic, {node.id: float(spent[at]) for at, node in enumerate(nodes)})


def _facts(network: Scenario, emulation: Emulation[Any]) -> list[str]:
    """Return what each node tells the coordinator. Only the node knows how well it hears each other."""
    heard: dict[str, dict[str, float]] = {node.id: {} for node in network.nodes}
    for (sender, receiver), pdr in network.radio.ratios.items():
        if network.radio.carries_data(*network.radio.both_ways(sender, receiver)):
            heard[receiver][sender] = round(pdr, 3)

    def text(node: Node) -> str:
        facts = node.facts().model_dump_json(exclude_defaults=True)
        more = emulation.node_facts(network, node) | ({"hears": heard[node.id]} if heard[node.id] else {})
        return f"{facts[:-1]},{orjson.dumps(more).decode()[1:]}" if more else facts

    return list(map(text, network.nodes))


def _deepest_first(parent: Indices) -> Indices:
    """Return the nodes that have a parent, each before its parent."""
    children: dict[int, list[int]] = {}
    for at, above in enumerate(parent.tolist()):
        children.setdefault(max(above, -1), []).append(at)
    order = list(children.get(-1, ()))
    roots = len(order)
    for at in order:
        order += children.get(at, ())
    return np.array(order[roots:][::-1], dtype=np.intp)


def _branch_sums(parent: Indices, child: Indices, own: Floats) -> Floats:
    """Return, for each of `child`, the sum over itself and all the nodes below it."""
    sums = own.tolist()
    for at, above in zip(child.tolist(), parent[child].tolist(), strict=True):
        sums[above] += sums[at]
    return np.array(sums)[child]


def _path_sums(parent: Indices, child: Indices, lengths: Floats) -> Floats:
    """Return each node's distance from its root, given the length of each child's link to its parent."""
    sums = np.zeros(len(parent))
    for at, length in zip(child[::-1].tolist(), lengths[::-1].tolist(), strict=True):
        sums[at] = sums[parent[at]] + length
    return sums
