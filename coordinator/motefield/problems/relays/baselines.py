"""The paper's two simple assignments (Guo et al., 2008, Section 6.1.3).

`nearest`: in each period, each edge node sends to the nearest relay that has buffer left.

`cluster`: each relay heads a number of edge nodes in proportion to its buffer, shortest links first.
The paper lets a cluster overfill its head; here the members of a spent head go on as in `nearest`.

Within a period, edge nodes send in order of id. The lifetime ends when one of them finds no relay.
"""

import numpy as np

from motefield.common.arrays import Floats
from motefield.problems.relays.network import Layout, Schedules
from motefield_agents.problems.relays.siting import apportion


def nearest(layout: Layout) -> tuple[int, Schedules]:
    return _send_in_turn(layout, layout.distances)


def cluster(layout: Layout) -> tuple[int, Schedules]:
    vacancies = apportion(len(layout.served), (layout.buffers * layout.usable.any(axis=0)).tolist())
    ranks = layout.distances.copy()
    headed = set()
    edges, relays = np.nonzero(layout.usable)
    shortest_first = np.argsort(layout.distances[edges, relays], kind="stable")
    for i, j in zip(edges[shortest_first].tolist(), relays[shortest_first].tolist(), strict=True):
        if vacancies[j] and i not in headed:
            vacancies[j] -= 1
            headed.add(i)
            ranks[i, j] = -1.0
    return _send_in_turn(layout, ranks)


def _send_in_turn(layout: Layout, ranks: Floats) -> tuple[int, Schedules]:
    """Let each edge node use its lowest-ranked living relay, leaping over periods in which none dies."""
    network = layout.network
    by_id = np.array(sorted(range(len(network.relays)), key=lambda j: network.relays[j].id))
    senders = sorted(layout.served.tolist(), key=lambda i: network.edges[i].id)
    choices = {}  # each edge node's relays, the favourite last
    for i in senders:
        usable = by_id[layout.usable[i, by_id]]
        choices[i] = usable[np.argsort(ranks[i, usable], kind="stable")][::-1].tolist()
    room: list[int] = layout.buffers.tolist()
    sent: list[dict[int, int]] = [{} for _ in network.edges]
    lifetime = 0
    while senders:
        members = np.bincount([choices[i][-1] for i in senders]).tolist()
        leap = max(1, min(room[j] // count for j, count in enumerate(members) if count))
        for i in senders:
            while choices[i] and not room[choices[i][-1]]:
                choices[i].pop()
            if not choices[i]:
                return lifetime, _as_blocks(sent)
            room[choices[i][-1]] -= leap
        for i in senders:
            sent[i][choices[i][-1]] = sent[i].get(choices[i][-1], 0) + leap
        lifetime += leap
    return 0, _as_blocks(sent)


def _as_blocks(sent: list[dict[int, int]]) -> Schedules:
    return [list(row.items()) for row in sent]
