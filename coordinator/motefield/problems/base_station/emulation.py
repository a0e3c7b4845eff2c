"""Base placement on the bus: plans for the nodes, and what their own decisions would achieve."""

import math
from collections.abc import Mapping
from itertools import accumulate
from typing import TypeVar

from motefield.problems.base_station.scenarios import is_allowed
from motefield.problems.base_station.sojourns import tour_through
from motefield.problems.base_station.solution import Placement, Stop, Tour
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
        base = _base(scenario)
        if position[2] != base.z or not is_allowed(scenario, *position[:2]):
            return None
        return self._routing.realise(scenario.moved({base.id: position}), decisions)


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

    def realise(self, scenario: Scenario, decisions: Mapping[str, Decision]) -> Tour | None:
        """Follow the intervals in order, the last for good, until a battery is empty or data has no way."""
        if not scenario.with_role(Role.BASE):
            return None
        base, position = _base(scenario), _first_position(scenario, decisions)
        starts = sorted({0.0} | {step.start for each in decisions.values() for step in each.intervals})
        left = {node.id: node.battery or 0.0 for node in scenario.nodes if node is not base}
        stops: list[Stop] = []
        for start, end in zip(starts, [*starts[1:], math.inf], strict=True):
            now = {name: _interval_at(decision, start) for name, decision in decisions.items()}
            position = (base.id in now and now[base.id].base_position) or position
            routed = self._follow(
                scenario, position, {name: Decision(shares=step.shares) for name, step in now.items()}
            )
            if routed is None:
                break
            watts = watts_of(scenario.moved({base.id: position}), routed.flows)
            lasts = min((left[name] / watts[name] for name in left if watts[name] > 0), default=math.inf)
            sojourn = max(min(lasts, end - start), 0.0)
            stops.append(Stop(position=position, sojourn=sojourn, flows=routed.flows))
            if lasts <= end - start:
                break
            left = {name: joules - watts[name] * sojourn for name, joules in left.items()}
        return tour_through(stops) if stops else None


def _base(scenario: Scenario) -> Node:
    return scenario.with_role(Role.BASE)[0]


def _first_position(scenario: Scenario, decisions: Mapping[str, Decision]) -> Position:
    base = _base(scenario)
    return decisions.get(base.id, Decision()).position or base.position


def _interval_at(decision: Decision, time: float) -> Interval:
    begun = [interval for interval in decision.intervals if interval.start <= time]
    return max(
        reversed(begun),
        key=lambda interval: interval.start,
        default=Interval(start=0, shares=decision.shares),
    )
