"""The paper's own methods: two simple assignments, and its placement (Guo et al., 2008).

`nearest` (Section 6.1.3): in each period, each edge node sends to the nearest relay that has buffer left.

`cluster`: each relay heads a number of edge nodes in proportion to its buffer, shortest links first.
The paper lets a cluster overfill its head; here the members of a spent head go on as in `nearest`.

Within a period, edge nodes send in order of id. The lifetime ends when one of them finds no relay.
"""

from collections.abc import Callable

import numpy as np
from pydantic import Field

from motefield.common.arrays import Floats
from motefield.problems.problem import Options, SolveProgress
from motefield.problems.relays.network import Layout, Network, Schedules
from motefield.problems.relays.solution import RelaySolution
from motefield.problems.relays.transport import OutOfTimeError
from motefield_agents.problems.relays.siting import apportion
from motefield_protocol.core.node import Position
from motefield_protocol.quantities import Model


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


class Parameters(Model):
    iterations: int = Field(100, ge=0, description="The most moves: M.")
    patience: int = Field(3, ge=1, description="Stop after so many moves in a row without a gain: C_th.")


def weighted_clustering(
    network: Network, options: Options, bound: float, assign: Callable[[Layout], tuple[int, Schedules]]
) -> RelaySolution:
    """The paper's placement (Fig. 2): assign, move each relay to suit its cluster, and repeat.

    A relay moves to maximize Σ_i X_ij·PRR(edge_power, d_ij)·PRR(P_j, d_j,base), which is Eq. 27, with its
    power P_j held while it moves. `wcbip` assigns by the LP; `wc-nearest` and `wc-cluster` by the baselines.

    The iterates need not improve, so the best is returned where the paper returns the last. A relay finds its
    position by compass search where the paper uses the Nelder–Mead simplex.
    """
    parameters = options.read(Parameters)
    layout = Layout(network, network.allowed_start())
    path = [[relay.position for relay in network.relays], layout.positions]
    lifetime, schedules = assign(layout)
    best, steps, stalled = (layout, lifetime, schedules), len(path), 0
    for _ in range(parameters.iterations):
        if stalled >= parameters.patience or not options.time_left():
            break
        layout = Layout(network, _moved(layout, schedules))
        path.append(layout.positions)
        try:
            lifetime, schedules = assign(layout)
        except OutOfTimeError:
            break
        stalled += 1
        if layout.packets(schedules) > best[0].packets(best[2]):
            best, steps, stalled = (layout, lifetime, schedules), len(path), 0
        options.progress(SolveProgress("moving relays", best[0].packets(best[2]), bound))
    return best[0].solution(*best[1:]).after_moves(path[:steps])


def _moved(layout: Layout, schedules: Schedules) -> list[Position]:
    network = layout.network
    periods = np.zeros(layout.values.shape, dtype=np.int64)
    for i, blocks in enumerate(schedules):
        for j, count in blocks:
            periods[i, j] += count
    positions = list(layout.positions)
    for j, siting in enumerate(network.sitings):
        if members := network.members(periods[:, j]):
            power = network.model.relay_power(layout.to_base[j])
            positions[j] = siting.best(positions[j], members, held_power=power)
    return positions
