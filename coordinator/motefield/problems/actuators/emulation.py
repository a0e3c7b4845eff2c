"""How `actuator-placement` runs on the bus: every site and every point is a node, and the sites decide."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import ValidationError

from motefield.common.tables import show
from motefield.problems.actuators.check import check
from motefield.problems.actuators.coverage import SAME, Coverage, gains_from
from motefield.problems.actuators.scenarios import implied_nodes
from motefield.problems.actuators.schema import Actuator, ActuatorSolution, Details, Service
from motefield.problems.actuators.service import service_of, stated_service
from motefield.problems.problem import CheckError, Emulation, without_energy
from motefield.scenario.model import Node, Scenario
from motefield_agents.problems.actuators.behaviours import PERIODS, ROUNDS_A_PERIOD
from motefield_protocol.core.node import Role
from motefield_protocol.errors import listing
from motefield_protocol.models import Decision

MOST_SITES = 2500
MOST_LINKS = 20_000
"""Of a run, which has an agent for each site, and a link for each site and point within `max_radius`."""
_A_DAY = 86400.0
_RIM = 1e-7
"""A point this near a radius, relatively, is on it."""
_NEGLIGIBLE = 1e-6


class ActuatorEmulation(Emulation[ActuatorSolution]):
    traffic_unit = "unit·s"
    shares_are_amounts = True
    stranded = "not fully served"
    heuristics = ("self-placement",)
    has_tolerance = False
    watching_pace = 0.005

    def with_implied_nodes(self, scenario: Scenario) -> Scenario:
        """Nodes of other roles belong to the file's other problems, and are left out."""
        service = service_of(scenario)
        if service.refine:
            cause = "a run does not handle refine, as only the sites have agents; remove it, or use solve"
            raise scenario.error(cause, "service", "refine")
        _check_size(scenario, service)
        nodes = [*scenario.with_role(Role.POINT, Role.SITE), *implied_nodes(scenario)]
        others = {node.id for node in scenario.nodes} - {node.id for node in nodes}
        for at, event in enumerate(scenario.events):
            if event.node in others:
                raise scenario.error(f"{event.node} is neither a site nor a point", "events", at)
        radio = scenario.radio.model_copy(update={"range": service.max_radius * (1 + SAME)})
        return without_energy(scenario.with_nodes(nodes)).model_copy(update={"radio": radio})

    def has_link(self, one: Role, other: Role) -> bool:
        return {one, other} == {Role.SITE, Role.POINT}

    def shared_facts(self, scenario: Scenario) -> dict[str, Any]:
        service = stated_service(scenario)
        model = ("capacity", "max_radius", "setup_cost", "objective")
        rules = ("redundancy", "survive_failure", "max_recipients")
        facts = {name: getattr(service, name) for name in (*model, *rules)}
        return facts | {"scenarios": service.demand_scenarios()}

    def node_facts(self, scenario: Scenario, node: Node) -> dict[str, Any]:
        service, facts = stated_service(scenario), dict[str, Any]()
        if node.role is Role.POINT:
            point = next(point for point in service.points if point.id == node.id)
            facts["demands"] = {name: point.demand_in(name) for name in service.demand_scenarios()}
        if service.fading or service.obstacles:
            others = scenario.with_role(Role.SITE if node.role is Role.POINT else Role.POINT)
            near = [one for one in others if scenario.radio.in_range(math.dist(node.position, one.position))]
            gains = gains_from(service, node.position, [one.position for one in near])
            facts["gains"] = {one.id: gain for one, gain in zip(near, gains, strict=True) if gain < 1}
        return facts

    def unhandled(self, scenario: Scenario) -> list[tuple[str | int, ...]]:
        service = stated_service(scenario)
        options = ("fading", "survive_failure", "max_recipients")
        keys: list[tuple[str | int, ...]] = [("service", name) for name in options if getattr(service, name)]
        if len(service.demand_scenarios()) > 1:
            keys += [
                ("service", "points", at, "demands") for at, one in enumerate(service.points) if one.demands
            ]
        return keys + [("service", "objective")] * (service.objective != "cost")

    def why_unhandled(self, scenario: Scenario, key: tuple[str | int, ...]) -> tuple[str, str]:
        if key[-1] == "demands":
            return "demands in several scenarios", "give each point one demand"
        return "objective: two-step" if key[-1] == "objective" else str(key[-1]), "remove it"

    def cut_off(self, scenario: Scenario) -> list[str]:
        """Return the points that could not be served even if every site in reach served nothing else."""
        if scenario.with_role(Role.POINT) and scenario.with_role(Role.SITE):
            service = service_of(scenario)
            coverage = Coverage(service, np.array(service.sites()))
            most = coverage.gain.sum(axis=0) - coverage.spare * coverage.gain.max(axis=0)
            lacking = np.count_nonzero(coverage.gain, axis=0) < coverage.least_reach
            lacking |= coverage.needs.max(axis=0) > most * (1 + SAME)
            if not lacking.all():
                return [service.points[at].id for at in np.flatnonzero(lacking)]
        raise scenario.error("no point has enough sites in reach", "service")

    def plan(self, scenario: Scenario, solution: ActuatorSolution) -> dict[str, Decision]:
        plan = {}
        for actuator in solution.actuators:
            by_scenario = actuator.supplies
            peaks = {
                point: max(amounts.get(point, 0.0) for amounts in by_scenario.values())
                for point in actuator.recipients
            }
            details = Details(radius=actuator.radius, supplies=by_scenario if len(by_scenario) > 1 else {})
            plan[actuator.id] = Decision(shares=peaks, details=details.model_dump(exclude_defaults=True))
        return plan

    def realise(self, scenario: Scenario, decisions: Mapping[str, Decision]) -> ActuatorSolution | None:
        solution = _as_decided(scenario, decisions)
        return None if _fault(scenario, solution) else solution

    def why_unscored(self, scenario: Scenario, decisions: Mapping[str, Decision]) -> str:
        return _fault(scenario, _as_decided(scenario, decisions))

    def why_impossible(self, scenario: Scenario) -> str:
        points = [node.id for node in scenario.with_role(Role.POINT)]
        return f"too few sites are left in reach of {listing(points)}" if points else ""

    def time_step(self, scenario: Scenario, solution: ActuatorSolution) -> float:
        """Operation lasts a day, or twice the time to the last scripted fault if that is longer."""
        span = max([_A_DAY, *(2 * event.time for event in scenario.events if event.time)])
        return span / (len(stated_service(scenario).demand_scenarios()) * PERIODS * ROUNDS_A_PERIOD)

    def decision_facts(self, decision: Decision) -> list[tuple[str, str]]:
        radius = self.radius(decision)
        return [] if radius is None else [("actuator's radius", show(radius, "m"))]

    def radius(self, decision: Decision) -> float | None:
        return _details(decision).radius


def _check_size(scenario: Scenario, service: Service) -> None:
    key, cure = "grid" if service.grid else "candidates", "use fewer sites, or solve"
    if (count := service.count_sites()) > MOST_SITES:
        raise scenario.error(f"a run has at most {MOST_SITES:,} sites, not {count:,}; {cure}", "service", key)
    sites = np.array(service.sites())
    distances = (np.linalg.norm(sites - point.position, axis=1) for point in service.points)
    if (count := sum(int((one <= service.max_radius).sum()) for one in distances)) > MOST_LINKS:
        cause = f"a run has at most {MOST_LINKS:,} links between sites and points, not {count:,}; {cure}"
        raise scenario.error(cause, "service", key)


def _details(decision: Decision) -> Details:
    try:
        return Details.model_validate(decision.details)
    except ValidationError:
        return Details()


def _as_decided(scenario: Scenario, decisions: Mapping[str, Decision]) -> ActuatorSolution:
    """Return an actuator for each site with a radius. Supplies for what is no neighbour go nowhere."""
    service, actuators = service_of(scenario), []
    for site in scenario.with_role(Role.SITE):
        decision = decisions.get(site.id)
        if decision is None or (details := _details(decision)).radius is None:
            continue
        distances = {point.id: math.dist(site.position, point.position) for point in service.points}
        near = [point for point in service.points if scenario.radio.in_range(distances[point.id])]
        gains = gains_from(service, site.position, [point.position for point in near])
        recipients = []
        for point, gain in zip(near, gains, strict=True):
            may_be_left_out = service.max_recipients and point.id not in decision.shares
            if gain and distances[point.id] <= details.radius * (1 - _RIM if may_be_left_out else 1 + _RIM):
                recipients.append(point.id)
        supplies = {}
        for name in service.demand_scenarios():
            amounts = details.supplies.get(name, decision.shares)
            supplies[name] = {point.id: amounts[point.id] for point in near if amounts.get(point.id)}
        x, y, z = site.position
        actuators.append(
            Actuator(
                id=site.id, x=x, y=y, z=z, radius=details.radius, recipients=recipients, supplies=supplies
            )
        )
    return ActuatorSolution(actuators=actuators)


def _fault(scenario: Scenario, solution: ActuatorSolution) -> str:
    """Return the points that are unserved, or else what the checker objects to, or else nothing."""
    service = service_of(scenario)
    places = {point.id: point.position for point in service.points}
    reached, received = Counter[str](), dict[tuple[str, str], float]()
    for actuator in solution.actuators:
        reached.update(actuator.recipients)
        ends = [places[point] for point in actuator.recipients]
        gains = gains_from(service, (actuator.x, actuator.y, actuator.z), ends)
        for name, amounts in actuator.supplies.items():
            for point, gain in zip(actuator.recipients, gains, strict=True):
                received[name, point] = received.get((name, point), 0.0) + gain * amounts.get(point, 0.0)
    names, faults = service.demand_scenarios(), []
    if short := [
        point.id
        for point in service.points
        if any(
            received.get((name, point.id), 0) < point.demand_in(name) * (1 - _NEGLIGIBLE) for name in names
        )
    ]:
        faults.append(f"the demand of {listing(short)} is not met")
    if few := [point for point in places if reached[point] < service.redundancy and point not in short]:
        faults.append(f"too few actuators reach {listing(few)}")
    if faults:
        return ", and ".join(faults)
    try:
        check(scenario, solution)
    except CheckError as error:
        return str(error)
    return ""
