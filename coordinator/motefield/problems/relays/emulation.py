"""How the relay problems run on the bus, and what the nodes' decisions are worth."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import chain

import numpy as np

from motefield.problems.problem import Emulation
from motefield.problems.relays.network import Layout, Network, Schedules
from motefield.problems.relays.solution import RelaySolution
from motefield.problems.relays.transport import Transport
from motefield.scenario.model import Scenario
from motefield_agents.problems.relays.siting import inside
from motefield_protocol.core.node import Role
from motefield_protocol.core.relaying import first_periods
from motefield_protocol.models import Decision, NodeFacts, Shares

_BATCHES = 100_000  # that the edge nodes send in all while operating, which sets the number of rounds
_FEWEST_ROUNDS, _MOST_ROUNDS = 200, 2000


class AssignmentEmulation(Emulation[RelaySolution]):
    traffic_unit = "packets"
    time_unit, event_key = "periods", "period"
    watching_pace = 0.1  # an auction has a tenth of the rounds of other algorithms

    @staticmethod
    def outflow(
        node: NodeFacts, rate: float | None, shares: Shares, bases: Sequence[NodeFacts]
    ) -> tuple[float, Shares]:
        """An edge node sends a packet a period, and a relay sends straight to the base."""
        straight = node.role is Role.RELAY and bases and not shares
        return float(node.generates), {bases[0].id: 1.0} if straight else shares

    def has_link(self, one: Role, other: Role) -> bool:
        return (one is Role.RELAY) != (other is Role.RELAY)

    def plan(self, scenario: Scenario, solution: RelaySolution) -> dict[str, Decision]:
        plan = {node.id: Decision() for node in scenario.nodes}
        for relay, use in solution.relays.items():
            plan[relay] = Decision(power=use.power, position=use.position if self.placed else None)
        for edge, blocks in solution.schedule.items():
            plan[edge] = Decision(periods=solution.assignment[edge], schedule=blocks)
        return plan

    def realise(self, scenario: Scenario, decisions: Mapping[str, Decision]) -> RelaySolution | None:
        return (
            _realise(self._layout(scenario, decisions), decisions) if scenario.with_role(Role.BASE) else None
        )

    def realise_drained(self, scenario: Scenario, decisions: Mapping[str, Decision]) -> RelaySolution | None:
        return self.realise(
            scenario, {**decisions, **_rerouted(self._layout(scenario, decisions), decisions)}
        )

    def _layout(self, scenario: Scenario, decisions: Mapping[str, Decision]) -> Layout:
        return Layout(Network(scenario))

    def unserved(self, scenario: Scenario, solution: RelaySolution | None) -> list[str]:
        if solution is None:
            if not (scenario.with_role(Role.BASE) and scenario.with_role(Role.EDGE)):
                return [node.id for node in scenario.with_role(Role.EDGE)]
            layout = Layout(Network(scenario))
            solution = layout.solution(0, layout.indexed({}))
        return solution.cut_off_relays + solution.cut_off_edges

    def time_step(self, scenario: Scenario, solution: RelaySolution) -> float:
        rounds = min(max(_BATCHES // max(len(solution.schedule), 1), _FEWEST_ROUNDS), _MOST_ROUNDS)
        return max(1, math.ceil(solution.lifetime / rounds))


class PlacementEmulation(AssignmentEmulation):
    placed = frozenset({Role.RELAY})
    watching_pace = Emulation.watching_pace

    def realise(self, scenario: Scenario, decisions: Mapping[str, Decision]) -> RelaySolution | None:
        solution = super().realise(scenario, decisions)
        if solution is None:
            return None
        starts = [relay.position for relay in scenario.with_role(Role.RELAY)]
        return solution.after_moves([starts, [use.position for use in solution.relays.values()]])

    def _layout(self, scenario: Scenario, decisions: Mapping[str, Decision]) -> Layout:
        network = Network(scenario)
        positions = []
        for relay in network.relays:
            x, y, _ = decisions.get(relay.id, Decision()).position or relay.position
            positions.append(inside(scenario.allowed_area, (x, y, relay.z)))
        return Layout(network, positions)


def _schedules(layout: Layout, decisions: Mapping[str, Decision]) -> Schedules:
    blocks = {node: decision.schedule or [*decision.periods.items()] for node, decision in decisions.items()}
    return layout.indexed(blocks)


def _rerouted(layout: Layout, decisions: Mapping[str, Decision]) -> dict[str, Decision]:
    """Cut the schedules to the periods that the buffers still allow.

    As in operation, an edge node whose relay is used up turns to the best one that is not.
    """
    wanted = _until(int(layout.buffers.sum()) // max(len(layout.served), 1), _schedules(layout, decisions))
    kept = [list(blocks) for blocks in _within_buffers(layout, wanted)[0]]
    room = layout.buffers.copy()
    for j, periods in chain.from_iterable(kept):
        room[j] -= periods
    for i, blocks in enumerate(kept):
        short = sum(periods for _, periods in wanted[i]) - sum(periods for _, periods in blocks)
        for j in np.argsort(-layout.values[i]).tolist() if short else ():
            if taken := min(short, int(room[j] * layout.usable[i, j])):
                blocks.append((j, taken))
                room[j], short = room[j] - taken, short - taken
    relays = layout.network.relays
    return {
        edge.id: Decision(schedule=[(relays[j].id, periods) for j, periods in blocks])
        for edge, blocks in zip(layout.network.edges, kept, strict=True)
    }


def _realise(layout: Layout, decisions: Mapping[str, Decision]) -> RelaySolution | None:
    """Follow the edge nodes' schedules. Periods with no working relay, or past its buffer, are silent."""
    wanted = _schedules(layout, decisions)
    if not any(wanted):
        return None
    sendable, overfilled = _within_buffers(layout, wanted)
    sent = np.array([sum(periods for _, periods in blocks) for blocks in sendable])
    lifetime = min(int(sent.max()), int(layout.buffers.sum()) // len(layout.served))
    if not layout.usable[layout.served][:, layout.buffers > 0].all() and sent[layout.served].min() < lifetime:
        # Starving one edge node can leave more for the rest than the optimum, which serves all, gives them.
        room = layout.buffers.copy()
        for blocks_in_time in _until(lifetime, sendable):
            for j, periods in blocks_in_time:
                room[j] -= periods
        if not Transport(layout.network).can_serve(layout, np.maximum(lifetime - sent, 0), room):
            lifetime = int(sent[layout.served].min())
    if not lifetime:
        return None
    names = {layout.network.relays[j].id: packets for j, packets in sorted(overfilled.items())}
    return layout.solution(lifetime, _until(lifetime, sendable)).model_copy(update={"overfilled": names})


def _within_buffers(layout: Layout, schedules: Schedules) -> tuple[Schedules, Counter[int]]:
    room: list[int] = layout.buffers.tolist()
    overfilled: Counter[int] = Counter()
    kept: list[list[tuple[int, int]]] = [[] for _ in schedules]
    for i, blocks in enumerate(schedules):
        for j, periods in blocks:
            taken = min(periods, room[j])
            room[j] -= taken
            overfilled[j] += periods - taken
            kept[i].append((j, taken))
    return kept, +overfilled


def _until(lifetime: int, schedules: Schedules) -> Schedules:
    return [first_periods(blocks, lifetime) for blocks in schedules]
