"""Base placement on the bus: plans for the nodes, and what their own decisions would achieve."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import accumulate, pairwise
from typing import TypeVar

from motefield.common.tables import show
from motefield.problems.base_station.scenarios import is_allowed, largest_coordinate, out_of_earshot
from motefield.problems.base_station.section import StopsSection
from motefield.problems.base_station.sojourns import tour_through
from motefield.problems.base_station.solution import Placement, Stop, Tour
from motefield.problems.problem import Flows, Score
from motefield.problems.routing.emulation import (
    LifetimeEmulation,
    MultiHopEmulation,
    first_time_step,
    shares_of,
)
from motefield.problems.routing.network import watts_of
from motefield.problems.routing.solution import LifetimeSolution
from motefield.scenario.model import Node, Scenario
from motefield_protocol.core.node import Position, Role
from motefield_protocol.errors import listing
from motefield_protocol.messages import Progress
from motefield_protocol.models import Decision, Interval

S = TypeVar("S", Placement, Tour)

_EARLY = 1 - 1e-7
"""A plan leaves each stop a shade early, so that a relay that the stop uses up is not quite dead."""


class _BaseEmulation(MultiHopEmulation[S]):
    placed = frozenset({Role.BASE})
    epsilon = 1e-4

    def __init__(self) -> None:
        self._routing = LifetimeEmulation()

    def cut_off(self, scenario: Scenario) -> list[str]:
        # Any other node may still be served from somewhere, and if none is, the problem is infeasible.
        return [node.id for node in scenario.nodes if node.generates and node.battery == 0]

    def time_step(self, scenario: Scenario, solution: S) -> float:
        stops = solution.stops if isinstance(solution, Tour) else [solution]
        return first_time_step(scenario, solution.lifetime, [stop.flows for stop in stops])

    def _follow(
        self, scenario: Scenario, position: Position, decisions: Mapping[str, Decision]
    ) -> LifetimeSolution | None:
        """Return what comes of these shares with the base here; None if it may not stand here."""
        if not _may_stand(scenario, position):
            return None
        return self._routing.realise(scenario.moved({_base(scenario).id: position}), decisions)


class PlacementEmulation(_BaseEmulation[Placement]):
    def plan(self, scenario: Scenario, solution: Placement) -> dict[str, Decision]:
        plan = {node.id: Decision(shares=shares_of(solution.flows, node.id)) for node in scenario.nodes}
        return plan | {_base(scenario).id: Decision(position=solution.position)}

    def realise(self, scenario: Scenario, decisions: Mapping[str, Decision]) -> Placement | None:
        if not scenario.with_role(Role.BASE):
            return None
        position = _first_position(scenario, decisions)
        routed = self._follow(scenario, position, decisions)
        if routed is None:
            return None
        return Placement.model_construct(position=position, lifetime=routed.lifetime, flows=routed.flows)


class TourEmulation(_BaseEmulation[Tour]):
    heuristics = ("self-placement",)
    _previewed: tuple[Scenario, Mapping[str, Decision], Tour | None] | None = None

    def plan(self, scenario: Scenario, solution: Tour) -> dict[str, Decision]:
        stops = solution.stops
        starts = [0.0, *accumulate(stop.sojourn * _EARLY for stop in stops[:-1])]
        return {
            node.id: Decision(
                intervals=[
                    Interval(start=start, shares=shares_of(stop.flows, node.id), base_position=stop.position)
                    for start, stop in zip(starts, stops, strict=True)
                ],
                position=stops[0].position if node.role is Role.BASE else None,
            )
            for node in scenario.nodes
        }

    def unhandled(self, scenario: Scenario) -> list[tuple[str | int, ...]]:
        keys: list[tuple[str | int, ...]] = [("stops",)] if StopsSection.of(scenario).stops else []
        return [*keys, ("nodes", scenario.nodes.index(_base(scenario)))] if out_of_earshot(scenario) else keys

    def why_unhandled(self, scenario: Scenario, key: tuple[str | int, ...]) -> tuple[str, str]:
        if key == ("stops",):
            return "stops, since it finds its own", "remove them"
        unheard = listing(out_of_earshot(scenario))
        what = f"a base that starts where, within the radio range, no message can reach it from {unheard}"
        return what, "move the base"

    def realise(self, scenario: Scenario, decisions: Mapping[str, Decision]) -> Tour | None:
        """Follow the intervals in order, the last for good, until a battery is empty."""
        if not scenario.with_role(Role.BASE):
            return None
        base = _base(scenario)
        left = {node.id: node.battery or 0.0 for node in scenario.nodes if node is not base}
        stops: list[Stop] = []
        for span, position, routing in _spans(scenario, decisions):
            if (routed := self._follow(scenario, position, routing)) is None:
                return None
            watts = watts_of(scenario.moved({base.id: position}), routed.flows)
            lasts = min((left[name] / watts[name] for name in left if watts[name] > 0), default=math.inf)
            if (sojourn := max(min(lasts, span), 0.0)) == math.inf:
                return None
            stop = Stop(position=position, sojourn=sojourn, flows=routed.flows)
            stops.append(_blended(stops.pop(), stop) if stops and stops[-1].position == position else stop)
            if lasts <= span:
                break
            left = {name: joules - watts[name] * sojourn for name, joules in left.items()}
        return tour_through(stops)

    def preview(self, scenario: Scenario, decisions: Mapping[str, Decision]) -> Tour | None:
        # A long tour is slow to follow, and often stays the same from one report to the next.
        last = self._previewed
        if last is None or last[0] is not scenario or last[1] != decisions:
            last = self._previewed = (scenario, decisions, self.realise(scenario, decisions))
        return last[2]

    def why_unscored(self, scenario: Scenario, decisions: Mapping[str, Decision]) -> str:
        for _, position, routing in _spans(scenario, decisions):
            place = f"({', '.join(map(show, position))}) m"
            if not _may_stand(scenario, position):
                return f"the base may not stand at {place}"
            if unserved := _without_path(scenario.moved({_base(scenario).id: position}), routing):
                return f"no data from {listing(unserved)} would reach the base at {place}"
            if self._follow(scenario, position, routing) is None:
                return f"some data would go round a loop while the base is at {place}"
        return "no battery would ever run down"

    def notes(
        self, scenario: Scenario, decisions: Mapping[str, Decision], score: Score | None, last: Progress
    ) -> list[str]:
        notes = super().notes(scenario, decisions, score, last)
        if decisions and all(one.details.get("hears_base") is False for one in decisions.values()):
            notes.append("The base has failed or is absent, so the nodes ended without a tour.")
        if score and any(one.details.get("laps") == 2 for one in decisions.values()):
            notes.append("The tour has two laps. The first fits what control messages left in the batteries.")
        return notes

    def decision_facts(self, decision: Decision) -> list[tuple[str, str]]:
        return [(key, str(decision.details[key])) for key in ("passes", "laps") if key in decision.details]


def _base(scenario: Scenario) -> Node:
    return scenario.with_role(Role.BASE)[0]


def _may_stand(scenario: Scenario, position: Position) -> bool:
    x, y, z = position
    is_near = max(abs(x), abs(y)) <= largest_coordinate(scenario)
    return is_near and z == _base(scenario).z and is_allowed(scenario, x, y)


def _first_position(scenario: Scenario, decisions: Mapping[str, Decision]) -> Position:
    base = _base(scenario)
    return decisions.get(base.id, Decision()).position or base.position


def _spans(
    scenario: Scenario, decisions: Mapping[str, Decision]
) -> Iterator[tuple[float, Position, dict[str, Decision]]]:
    """Yield each span in which nothing changes: its length, the base's position, and every node's shares."""
    base, position = _base(scenario).id, _first_position(scenario, decisions)
    changes: dict[float, dict[str, Interval]] = defaultdict(dict, {0.0: {}})
    for name, decision in decisions.items():
        for interval in decision.intervals:
            changes[interval.start][name] = interval
    routing = {name: Decision(shares=decision.shares) for name, decision in decisions.items()}
    for start, end in pairwise([*sorted(changes), math.inf]):
        now = changes[start]
        position = (base in now and now[base].base_position) or position
        routing = routing | {name: Decision(shares=interval.shares) for name, interval in now.items()}
        yield end - start, position, routing


def _blended(one: Stop, other: Stop) -> Stop:
    """Return two routings in a row at one position as one stop, with their mean flows."""
    if not (one.sojourn and other.sojourn):
        return one if one.sojourn else other
    sojourn = one.sojourn + other.sojourn
    flows: Flows = defaultdict(dict)
    for stop in (one, other):
        for sender, hops in stop.flows.items():
            for hop, flow in hops.items():
                flows[sender][hop] = flows[sender].get(hop, 0.0) + flow * (stop.sojourn / sojourn)
    return Stop(position=one.position, sojourn=sojourn, flows=flows)


def _without_path(scenario: Scenario, routing: Mapping[str, Decision]) -> list[str]:
    """Return the sources whose shares lead to the base by no links that exist."""
    reached = [_base(scenario)]
    waiting = {node.id: node for node in scenario.nodes if node.battery and node.id in routing}
    waiting.pop(reached[0].id, None)
    for hop in reached:
        for name, node in list(waiting.items()) if hop.role is not Role.EDGE else ():
            in_range = scenario.radio.in_range(math.dist(node.position, hop.position))
            if in_range and routing[name].shares.get(hop.id):
                reached.append(waiting.pop(name))
    served = {node.id for node in reached}
    return [node.id for node in scenario.nodes if node.generates and node.id not in served]
