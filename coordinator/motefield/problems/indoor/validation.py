"""What `indoor-placement` needs of a scenario, and what it calls the bases."""

import math
from itertools import count, islice

from motefield.problems.indoor.section import Building
from motefield.problems.indoor.solution import Base
from motefield.scenario.model import Node, Scenario
from motefield_protocol.core.node import Role

MAX_AREAS = 2000
_MOST_DECADES = 150


def building_of(scenario: Scenario) -> Building:
    if scenario.building is None:
        raise scenario.missing("indoor-placement needs a `building` section")
    return scenario.building


def areas_of(scenario: Scenario) -> list[Node]:
    return scenario.with_role(Role.SENSOR, Role.EDGE)


def stations_of(scenario: Scenario) -> int:
    return building_of(scenario).stations or len(scenario.with_role(Role.BASE))


def base_ids(scenario: Scenario) -> list[str]:
    """Return the ids of the scenario's own bases, then unused ids for as many more as can be of use."""
    own = [node.id for node in scenario.with_role(Role.BASE)]
    useful = min(stations_of(scenario), len(areas_of(scenario)))
    taken = {node.id for node in scenario.nodes}
    unused = (name for number in count(1) if (name := f"base-{number}") not in taken)
    return own + list(islice(unused, max(0, useful - len(own))))


def with_bases(scenario: Scenario, bases: list[Base]) -> Scenario:
    """Return the scenario with these bases in it: those that it has are moved, and the rest are added."""
    floor_height = building_of(scenario).floor_height
    nodes = {node.id: node for node in scenario.nodes}
    for base in bases:
        node = nodes.get(base.id) or Node(id=base.id, role=Role.BASE, x=0, y=0)
        place = {"x": base.x, "y": base.y, "z": base.floor * floor_height, "floor": base.floor}
        nodes[base.id] = node.model_copy(update=place)
    return scenario.with_nodes(nodes.values())


def validate(scenario: Scenario) -> None:
    building, areas = building_of(scenario), areas_of(scenario)
    if not areas:
        raise scenario.missing("indoor-placement needs at least one sensor, as an area to cover", "nodes")
    if len(areas) > MAX_AREAS:
        raise scenario.error(f"{len(areas):,} areas are more than the limit of {MAX_AREAS:,}", "nodes")
    for at, node in enumerate(scenario.nodes):
        _validate_node(scenario, building, at, node)
    bases = len(scenario.with_role(Role.BASE))
    if not stations_of(scenario):
        raise scenario.missing("is missing: how many bases should be placed?", "building", "stations")
    if bases > stations_of(scenario):
        cause = f"is {building.stations}, but {bases} nodes are bases; raise it or remove some"
        raise scenario.error(cause, "building", "stations")
    _validate_magnitudes(scenario, building, areas)


def _validate_node(scenario: Scenario, building: Building, at: int, node: Node) -> None:
    if node.role is Role.BASE:
        return
    if node.role not in (Role.SENSOR, Role.EDGE):
        cause = f"in a building every area reports straight to a base, so {node.id} cannot be a {node.role}"
        raise scenario.missing(cause, "nodes", at, "role")
    if node.floor is None and building.floors > 1:
        raise scenario.missing(f"{node.id} needs a floor, from 1 to {building.floors}", "nodes", at)
    if (node.floor or 1) > building.floors:
        raise scenario.error(f"is {node.floor}, but the top floor is {building.floors}", "nodes", at, "floor")
    if node.height > building.floor_height:
        cause = f"{node.height:g} m is above the ceiling, which is {building.floor_height:g} m over the floor"
        raise scenario.error(cause, "nodes", at, "height")


def _validate_magnitudes(scenario: Scenario, building: Building, areas: list[Node]) -> None:
    corners = [*scenario.allowed_area.x, *scenario.allowed_area.y] if scenario.allowed_area else []
    lengths = [size for area in areas for size in (area.x, area.y, area.length, area.width)]
    extent = 4 * max(1.0, building.floors * building.floor_height, *map(abs, lengths + corners))
    at_one_metre = (building.sensitivity_dbm - 30 + building.reference_loss_db) / 10
    through_floors = (building.first_floor_loss_db + building.floors * building.extra_floor_loss_db) / 10
    over_distance = max(2, building.path_loss_exponent) * math.log10(extent)
    if abs(at_one_metre) + through_floors + over_distance > _MOST_DECADES:
        cause = f"its losses and distances give powers beyond 1e±{_MOST_DECADES} W; check their units"
        raise scenario.error(cause, "building")
