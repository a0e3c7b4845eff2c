"""What `actuator-placement` needs of a scenario, and a random one after the settings of the papers."""

import math
from random import Random
from typing import Any

import numpy as np

from motefield.problems.actuators.coverage import Coverage
from motefield.problems.actuators.dispatch import too_few_sites, too_little_capacity
from motefield.problems.actuators.schema import MAX_SITES, ServiceSection
from motefield.problems.actuators.service import service_of, stated_service
from motefield.scenario.files import load_scenario
from motefield.scenario.model import Node, Scenario
from motefield.scenario.scatter import anywhere
from motefield_protocol.core.node import Role

MAX_DEMAND_SCENARIOS = 50
_FARTHEST = 1e9


def implied_nodes(scenario: Scenario) -> list[Node]:
    """Return a node for each point and each site, unless the scenario has nodes of that role already.

    Points keep their ids. Sites are s1, s2 and so on, with underscores added to a name that is taken.
    """
    service = ServiceSection.of(scenario).service
    if service is None or service.count_sites() > MAX_SITES:
        return []
    nodes = []
    if not scenario.with_role(Role.POINT):
        nodes += [Node(id=one.id, role=Role.POINT, x=one.x, y=one.y, z=one.z) for one in service.points]
    if not scenario.with_role(Role.SITE):
        taken = {node.id for node in (*scenario.nodes, *nodes)}
        for at, (x, y, z) in enumerate(service.sites(), 1):
            name = f"s{at}"
            while name in taken:
                name += "_"
            nodes.append(Node(id=name, role=Role.SITE, x=x, y=y, z=z))
    return nodes


def validate(scenario: Scenario) -> None:
    service = stated_service(scenario)
    first: dict[str, int] = {}
    for at, point in enumerate(service.points):
        if first.setdefault(point.id, at) != at:
            cause = f"duplicate id {point.id!r}: points[{first[point.id]}] has it too"
            raise scenario.error(cause, "service", "points", at, "id")
    if len(service.demand_scenarios()) > MAX_DEMAND_SCENARIOS:
        cause = f"name more demand scenarios than the limit of {MAX_DEMAND_SCENARIOS}"
        raise scenario.error(cause, "service", "points")
    if not (service.candidates or service.grid or scenario.with_role(Role.SITE)):
        raise scenario.error("needs candidates, or a grid such as `grid: {counts: [10, 10]}`", "service")
    if service.count_sites() > MAX_SITES:
        cause = f"gives more sites than the limit of {MAX_SITES:,}; a coarse grid with `refine` needs fewer"
        raise scenario.error(cause, "service", "grid" if service.grid else "candidates")
    places = service.sites() + [point.position for point in service.points]
    if not all(abs(coordinate) <= _FARTHEST for place in places for coordinate in place):
        raise scenario.error(f"a point or site lies beyond {_FARTHEST:g} m; check the units", "service")
    for at, node in enumerate(scenario.nodes):
        if node.role is not Role.POINT:
            continue
        if node.id not in first or node.position != service.points[first[node.id]].position:
            raise scenario.error(f"service.points has no point {node.id} at this position", "nodes", at)


def generate(problem: str, rng: Random, count: int, reach: float | None) -> dict[str, Any]:
    side = 10 * math.sqrt(count)
    points = [anywhere(rng, side, side) for _ in range(count)]
    demands = [
        {"id": f"p{at}", "x": x, "y": y, "demand": rng.choice([25, 40, 55])}
        for at, (x, y) in enumerate(points, 1)
    ]
    others = [anywhere(rng, side, side) for _ in range(3 * count)]
    service = {"capacity": 75, "max_radius": 10, "setup_cost": 100, "points": demands}
    data = {"service": service | {"candidates": [*points, *others]}}
    if _can_serve(load_scenario(data)):
        return data
    # A site cannot serve the point that it stands on. A metre away it meets any one demand.
    return {"service": service | {"candidates": [*((round(x + 1, 6), y) for x, y in points), *others]}}


def _can_serve(scenario: Scenario) -> bool:
    service = service_of(scenario)
    coverage = Coverage(service, np.array(service.sites()))
    return not (too_few_sites(coverage) or too_little_capacity(coverage))
