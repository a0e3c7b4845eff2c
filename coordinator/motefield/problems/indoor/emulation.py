"""How `indoor-placement` runs on the bus: the bases go to their sites, and each area reports to its own."""

from collections.abc import Mapping

import numpy as np

from motefield.problems.indoor.layout import CAP_SLACK, Layout
from motefield.problems.indoor.scenarios import areas_of, base_ids, building_of, with_bases
from motefield.problems.indoor.schema import Base, IndoorSolution, Uplink
from motefield.problems.problem import Emulation
from motefield.scenario.model import Scenario
from motefield_agents.problems.indoor.behaviours import REPORTS
from motefield_protocol.core.node import Role
from motefield_protocol.models import Decision

_A_DAY = 86400.0


class IndoorEmulation(Emulation[IndoorSolution]):
    placed = frozenset({Role.BASE})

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

    def plan(self, scenario: Scenario, solution: IndoorSolution) -> dict[str, Decision]:
        height = building_of(scenario).floor_height
        bases = {base.id: Decision(position=(base.x, base.y, base.floor * height)) for base in solution.bases}
        return bases | {
            area: Decision(shares={uplink.base: 1.0}, power=uplink.power)
            for area, uplink in solution.areas.items()
        }

    def realise(self, scenario: Scenario, decisions: Mapping[str, Decision]) -> IndoorSolution | None:
        layout, allowed = Layout(scenario), scenario.allowed_area
        bases = {}
        for name in layout.base_ids:
            if position := decisions.get(name, Decision()).position:
                floor = min(max(round(position[2] / layout.building.floor_height), 1), layout.building.floors)
                x, y, _ = position
                if not allowed or allowed.nearest(x, y) == (x, y):
                    bases[name] = Base(id=name, x=x, y=y, floor=floor)
        if not bases:
            return None
        sites = np.array([(base.x, base.y, base.floor) for base in bases.values()])
        needed = dict(zip(bases, layout.powers(sites), strict=True))
        uplinks = {}
        for at, area in enumerate(layout.ids):
            decision = decisions.get(area, Decision())
            base, power = next((base for base in decision.shares if base in bases), None), decision.power
            if base is None or power is None or power > layout.cap or power * CAP_SLACK**2 < needed[base][at]:
                return None
            uplinks[area] = Uplink(base=base, power=power)
        return IndoorSolution(bases=list(bases.values()), areas=uplinks)

    def time_step(self, scenario: Scenario, solution: IndoorSolution) -> float:
        """Spread the reports over the longest battery life and any scripted fault, or else over a day."""
        powers = [(area.battery, solution.areas[area.id].power) for area in areas_of(scenario)]
        ends = [battery / power for battery, power in powers if battery and power] or [_A_DAY]
        ends += [event.time for event in scenario.events if event.time]
        return max(ends) * (1 + 1e-12) / REPORTS
