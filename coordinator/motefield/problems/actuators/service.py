"""A scenario's `service` section: as it is written, and as failures have left it."""

from typing import Any

from motefield.problems.actuators.schema import Service, ServiceSection
from motefield.scenario.model import Scenario
from motefield_protocol.core.node import Role


def stated_service(scenario: Scenario) -> Service:
    if (service := ServiceSection.of(scenario).service) is None:
        raise scenario.missing("actuator-placement needs a `service` section")
    return service


def service_of(scenario: Scenario) -> Service:
    """Return the service as it now is. Where sites or points are nodes, as in a run, only those exist."""
    service, update = stated_service(scenario), dict[str, Any]()
    if sites := scenario.with_role(Role.SITE):
        update |= {"grid": None, "candidates": [list(site.position) for site in sites]}
    if present := {point.id for point in scenario.with_role(Role.POINT)}:
        points = [point for point in service.points if point.id in present]
        if any(point.demands for point in service.points):
            # A demand scenario outlives the points that named it.
            demands = {name: points[0].demand_in(name) for name in service.demand_scenarios()}
            points[0] = points[0].model_copy(update={"demands": demands})
        update["points"] = points
    return service.model_copy(update=update)
