"""What the central plan costs the radios: each node's facts go up to a base, and its part comes back."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from motefield.coordination.commands import link_pairs
from motefield.problems.problem import Emulation
from motefield.scenario.links import LinkTable
from motefield.scenario.model import Scenario
from motefield_protocol.core.frames import message_sizes
from motefield_protocol.core.node import Overhead, Role
from motefield_protocol.models import Decision


def plan_overhead(
    network: Scenario, emulation: Emulation[Any], plan: Mapping[str, Decision]
) -> tuple[int, Overhead]:
    """Return the rounds and the traffic, one message a hop, on the paths that cost least energy.

    Messages are compact JSON, as an algorithm's are. Links are taken as perfect, and the paths as known.
    """
    nodes = network.nodes
    pairs = link_pairs(network, emulation)
    links = LinkTable.of(network).between(*np.concatenate([pairs, pairs[:, ::-1]]).T)
    costs = links.send_cost + links.receive_cost
    downwards = sparse.csr_array((costs, (links.sender, links.receiver)), shape=(len(nodes), len(nodes)))
    bases = [at for at, node in enumerate(nodes) if node.role is Role.BASE]
    facts = [node.facts().model_dump_json(exclude_defaults=True) for node in nodes]
    parts = [
        plan[node.id].model_dump_json(exclude_defaults=True) if node.id in plan else "" for node in nodes
    ]
    rounds, traffic = 0, Overhead()
    for graph, texts in ((downwards.T.tocsr(), facts), (downwards, parts)):
        energy, previous, _ = dijkstra(graph, indices=bases, min_only=True, return_predecessors=True)
        hops = _count_hops(previous.tolist())
        rounds += max((count for count, text in zip(hops, texts, strict=True) if text), default=0)
        sizes = message_sizes(map(str.encode, texts), network.radio.frame)
        for count, joules_a_bit, size in zip(hops, energy.tolist(), sizes, strict=True):
            if count and size:
                traffic.add(Overhead(count, count * size, 8 * size * joules_a_bit))
    return rounds, traffic


def _count_hops(previous: list[int]) -> list[int]:
    hops = {at: 0 for at, before in enumerate(previous) if before < 0}
    for at in range(len(previous)):
        path = [at]
        while path[-1] not in hops:
            path.append(previous[path[-1]])
        for node in reversed(path[:-1]):
            hops[node] = hops[previous[node]] + 1
    return [hops[at] for at in range(len(previous))]
