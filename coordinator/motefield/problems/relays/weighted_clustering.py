"""The paper's placement: assign, move each relay to suit its cluster, and repeat (Guo et al., 2008, Fig. 2).

A relay moves to maximize Σ_i X_ij·PRR(edge_power, d_ij)·PRR(P_j, d_j,base), which is Eq. 27, with its power
P_j held while it moves. `wcbip` assigns by the LP; `wc-nearest` and `wc-cluster` by the baselines.

The iterates need not improve, so the best is returned where the paper returns the last. A relay finds its
position by compass search where the paper uses the Nelder–Mead simplex.
"""

from collections.abc import Callable

import numpy as np
from pydantic import Field

from motefield.problems.problem import Options, SolveProgress
from motefield.problems.relays.network import Layout, Network, Schedules
from motefield.problems.relays.solution import RelaySolution
from motefield.problems.relays.transport import OutOfTimeError
from motefield_protocol.core.node import Position
from motefield_protocol.quantities import Model


class Parameters(Model):
    iterations: int = Field(100, ge=0, description="The most moves: M.")
    patience: int = Field(3, ge=1, description="Stop after so many moves in a row without a gain: C_th.")


def weighted_clustering(
    network: Network, options: Options, bound: float, assign: Callable[[Layout], tuple[int, Schedules]]
) -> RelaySolution:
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
