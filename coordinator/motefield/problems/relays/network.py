"""A two-tier scenario as arrays, with a row for each edge node and a column for each relay."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from motefield.common.arrays import Floats
from motefield.problems.relays.solution import RelaySolution, RelayUse
from motefield.scenario.links import positions_of
from motefield.scenario.model import Scenario
from motefield_agents.problems.relays.siting import Members, Siting, inside
from motefield_protocol.core.node import Position, Role
from motefield_protocol.core.relaying import RelayingModel

Counts: TypeAlias = NDArray[np.int64]
Schedules: TypeAlias = Sequence[Sequence[tuple[int, int]]]
"""For each edge node, its (relay's column, periods) blocks in order of time."""


def edge_reception(model: RelayingModel, distances: Floats) -> Floats:
    """Return `model.reception_rate` at the edge nodes' power, for a whole array."""
    with np.errstate(divide="ignore", over="ignore"):
        bit_error = np.exp(-model.rho * model.edge_power / distances**model.path_loss_exponent) / 2
    return np.asarray(np.exp(model.packet_bits * np.log1p(-bit_error)))


class Network:
    """What stays the same wherever the relays stand."""

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.relaying is not None
        self.scenario = scenario
        self.model = scenario.relaying
        self.in_range = scenario.radio.in_range
        self.base = scenario.with_role(Role.BASE)[0].position
        self.edges = scenario.with_role(Role.EDGE)
        self.relays = scenario.with_role(Role.RELAY)
        self.edge_positions = positions_of(self.edges)
        self.batteries = [relay.battery or 0.0 for relay in self.relays]
        self.sitings = [Siting(scenario, self.model, self.base, battery) for battery in self.batteries]

    def allowed_start(self) -> list[Position]:
        """Return the relays' positions, with any outside the allowed area brought to its border."""
        return [inside(self.scenario.allowed_area, relay.position) for relay in self.relays]

    def members(self, periods: Counts) -> Members:
        """Return a relay's edge nodes, given its column of an assignment."""
        return [(self.edges[i].position, float(periods[i] / periods.sum())) for i in np.flatnonzero(periods)]


class Layout:
    """The network with its relays at given positions, by default the scenario's."""

    def __init__(
        self, network: Network, positions: Sequence[Position] | None = None, *, boost: float = 1.0
    ) -> None:
        """`boost` multiplies the batteries, for a search that wants to see past the rounding of buffers."""
        model = network.model
        self.network = network
        self.positions = [relay.position for relay in network.relays] if positions is None else [*positions]
        spots = np.array(self.positions).reshape(-1, 3)
        self.to_base: list[float] = np.linalg.norm(spots - network.base, axis=1).tolist()
        self.reception = np.array([model.relay_reception(distance) for distance in self.to_base])
        self.buffers: Counts = np.array(
            [
                model.buffer(boost * battery, distance) if network.in_range(distance) else 0
                for battery, distance in zip(network.batteries, self.to_base, strict=True)
            ],
            dtype=np.int64,
        )
        self.distances: Floats = np.linalg.norm(network.edge_positions[:, None] - spots, axis=2)
        self.usable: NDArray[np.bool_] = (network.in_range(self.distances)) & (self.buffers > 0)
        self.served = np.flatnonzero(self.usable.any(axis=1))
        self.values: Floats = edge_reception(model, self.distances) * self.reception * self.usable
        """The chance that a packet of this edge node gets to the base through this relay."""

    def packets(self, schedules: Schedules) -> float:
        """Return the packets that are expected at the base."""
        return float(
            sum(self.values[i, j] * periods for i, blocks in enumerate(schedules) for j, periods in blocks)
        )

    def indexed(self, schedule: Mapping[str, Sequence[tuple[str, int]]]) -> Schedules:
        """Turn ids into rows and columns, and drop the blocks whose relay the edge node cannot use."""
        columns = {relay.id: j for j, relay in enumerate(self.network.relays)}
        return [
            [
                (columns[relay], n)
                for relay, n in schedule.get(edge.id, ())
                if relay in columns and usable[columns[relay]]
            ]
            for edge, usable in zip(self.network.edges, self.usable, strict=True)
        ]

    def solution(self, lifetime: int, schedules: Schedules) -> RelaySolution:
        network, served = self.network, set(self.served.tolist())
        names = [relay.id for relay in network.relays]
        schedule = {network.edges[i].id: [(names[j], n) for j, n in schedules[i]] for i in sorted(served)}
        assignment: dict[str, Counter[str]] = {edge: Counter() for edge in schedule}
        loads: Counter[str] = Counter()
        for edge, blocks in schedule.items():
            for relay, periods in blocks:
                assignment[edge][relay] += periods
                loads[relay] += periods
        straight = np.linalg.norm(network.edge_positions - network.base, axis=1)
        in_range = network.in_range(np.array(self.to_base))
        return RelaySolution(
            lifetime=lifetime,
            relays={
                name: RelayUse(
                    position=self.positions[j],
                    power=network.model.relay_power(self.to_base[j]) if in_range[j] else 0.0,
                    reception=self.reception[j] if in_range[j] else 0.0,
                    buffer=int(self.buffers[j]),
                    load=loads[name],
                )
                for j, name in enumerate(names)
            },
            assignment={edge: dict(row) for edge, row in assignment.items()},
            schedule=schedule,
            direct_packets=lifetime
            * edge_reception(network.model, straight[network.in_range(straight)]).sum(),
            cut_off_edges=[edge.id for i, edge in enumerate(network.edges) if i not in served],
            cut_off_relays=[names[j] for j in np.flatnonzero(~in_range)],
            weak_relays=[names[j] for j in np.flatnonzero(in_range & (self.buffers == 0))],
            silent={
                edge: lifetime - row.total() for edge, row in assignment.items() if row.total() < lifetime
            },
        )
