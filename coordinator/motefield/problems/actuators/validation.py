"""What `actuator-placement` needs of a scenario."""

from motefield.problems.actuators.section import MAX_SITES, Service
from motefield.scenario.model import Scenario

MAX_DEMAND_SCENARIOS = 50
_FARTHEST = 1e9


def service_of(scenario: Scenario) -> Service:
    if scenario.service is None:
        raise scenario.missing("actuator-placement needs a `service` section")
    return scenario.service


def validate(scenario: Scenario) -> None:
    service = service_of(scenario)
    first: dict[str, int] = {}
    for at, point in enumerate(service.points):
        if first.setdefault(point.id, at) != at:
            cause = f"duplicate id {point.id!r}: points[{first[point.id]}] has it too"
            raise scenario.error(cause, "service", "points", at, "id")
    if len(service.demand_scenarios()) > MAX_DEMAND_SCENARIOS:
        cause = f"name more demand scenarios than the limit of {MAX_DEMAND_SCENARIOS}"
        raise scenario.error(cause, "service", "points")
    if not service.candidates and service.grid is None:
        raise scenario.error("needs candidates, or a grid such as `grid: {counts: [10, 10]}`", "service")
    if service.count_sites() > MAX_SITES:
        cause = f"gives more sites than the limit of {MAX_SITES:,}; a coarse grid with `refine` needs fewer"
        raise scenario.error(cause, "service", "grid" if service.grid else "candidates")
    places = service.sites() + [point.position for point in service.points]
    if not all(abs(coordinate) <= _FARTHEST for place in places for coordinate in place):
        raise scenario.error(f"a point or site lies beyond {_FARTHEST:g} m; check the units", "service")
