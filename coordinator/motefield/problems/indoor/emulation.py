"""How `indoor-placement` runs on the bus: the bases go to their sites, and each area reports to its own."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, cast

from motefield.problems.indoor.check import is_heard
from motefield.problems.indoor.scenarios import AreaNode, areas_of, base_ids, building_of, with_bases
from motefield.problems.indoor.schema import Base, IndoorSolution, Uplink
from motefield.problems.problem import Emulation
from motefield.scenario.model import Node, Scenario
from motefield_agents.problems.indoor.behaviours import REPORTS
from motefield_agents.problems.indoor.propagation import Propagation
from motefield_protocol.core.node import Role
from motefield_protocol.errors import listing
from motefield_protocol.models import Decision

_A_DAY = 86400.0


class IndoorEmulation(Emulation[IndoorSolution]):
    placed = frozenset({Role.BASE})
    heuristics = ("self-placement",)

    def with_implied_nodes(self, scenario: Scenario) -> Scenario:
        own, first = {node.id for node in scenario.nodes}, areas_of(scenario)[0]
        waiting = [
            Base(id=name, x=first.x, y=first.y, floor=1) for name in base_ids(scenario) if name not in own
        ]
        # From here on the stations are the base nodes, so a base that fails is not replaced.
        building = building_of(scenario).model_copy(update={"stations": None})
        radio = scenario.radio.model_copy(update={"range": None})
        return with_bases(scenario, waiting).model_copy(update={"building": building, "radio": radio})

    def has_link(self, one: Role, other: Role) -> bool:
        return (one is Role.BASE) != (other is Role.BASE)

    def shared_facts(self, scenario: Scenario) -> dict[str, Any]:
        return {"building": building_of(scenario).model_dump(mode="json", exclude={"stations"})}

    def node_facts(self, scenario: Scenario, node: Node) -> dict[str, Any]:
        own = cast(AreaNode, node)
        if node.role is Role.BASE:
            return {"floor": own.floor} if own.floor else {}
        return {"floor": own.floor or 1, "length": own.length, "width": own.width, "height": own.height}

    def plan(self, scenario: Scenario, solution: IndoorSolution) -> dict[str, Decision]:
        height = building_of(scenario).floor_height
        bases = {base.id: Decision(position=(base.x, base.y, base.floor * height)) for base in solution.bases}
        return bases | {
            area: Decision(shares={uplink.base: 1.0}, power=uplink.power)
            for area, uplink in solution.areas.items()
        }

    def realise(self, scenario: Scenario, decisions: Mapping[str, Decision]) -> IndoorSolution | None:
        solution, unserved = _read(scenario, decisions)
        return None if unserved else solution

    def why_unscored(self, scenario: Scenario, decisions: Mapping[str, Decision]) -> str:
        unserved = _read(scenario, decisions)[1]
        return "; ".join(f"{listing(areas)} {cause}" for cause, areas in unserved.items())

    def decision_facts(self, decision: Decision) -> list[tuple[str, str]]:
        fallbacks = decision.details.get("fallbacks")
        return [("falls back on", listing(fallbacks, 3))] if fallbacks and isinstance(fallbacks, dict) else []

    def time_step(self, scenario: Scenario, solution: IndoorSolution) -> float:
        """Spread the reports over the longest battery life and any scripted fault, or else over a day."""
        powers = [(area.battery, solution.areas[area.id].power) for area in areas_of(scenario)]
        ends = [battery / power for battery, power in powers if battery and power] or [_A_DAY]
        ends += [event.time for event in scenario.events if event.time]
        return max(ends) * (1 + 1e-12) / REPORTS


def _read(
    scenario: Scenario, decisions: Mapping[str, Decision]
) -> tuple[IndoorSolution, dict[str, list[str]]]:
    """Return what was decided for the areas that are served, and the other areas by what is wrong."""
    building, bases = building_of(scenario), _standing(scenario, decisions)
    uplinks, unserved = {}, defaultdict(list)
    for area in areas_of(scenario):
        decision = decisions.get(area.id, Decision())
        chosen, power = [base for base, share in decision.shares.items() if share], decision.power
        if not chosen:
            cause = "would report to no base"
        elif len(chosen) > 1:
            cause = "would report to more than one base"
        elif chosen[0] not in bases:
            cause = "would report to a node that is no base at an allowed site"
        elif power is None or not is_heard(building, area, bases[chosen[0]], power):
            cause = "would send too weakly to be heard"
        elif building.max_power and power > building.max_power:
            cause = "would send above max_power"
        else:
            uplinks[area.id] = Uplink(base=chosen[0], power=power)
            continue
        unserved[cause].append(area.id)
    return IndoorSolution(bases=list(bases.values()), areas=uplinks), unserved


def _standing(scenario: Scenario, decisions: Mapping[str, Decision]) -> dict[str, Base]:
    """Return the bases that have decided on a site where they may stand."""
    model, allowed = Propagation(building_of(scenario).model_dump()), scenario.allowed_area
    bases = {}
    for name in base_ids(scenario):
        position = decisions.get(name, Decision()).position
        site = model.site_at(position) if position else None
        if site and (not allowed or allowed.nearest(*site[:2]) == site[:2]):
            bases[name] = Base(id=name, x=site[0], y=site[1], floor=site[2])
    return bases
