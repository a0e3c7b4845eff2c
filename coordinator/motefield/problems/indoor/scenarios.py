"""What `indoor-placement` needs of a scenario, and a random one after the settings of the papers."""

import math
from itertools import count, islice
from random import Random
from typing import Any, cast

from motefield.problems.indoor.schema import AreaKeys, Base, Building, BuildingSection
from motefield.scenario.files import load_scenario
from motefield.scenario.model import Node, Scenario
from motefield.scenario.scatter import anywhere, node_at
from motefield_protocol.core.node import Role

MAX_AREAS = 2000
_MOST_DECADES = 150


class AreaNode(Node, AreaKeys):
    """The type of a node, as this family reads it."""


def building_of(scenario: Scenario) -> Building:
    if (building := BuildingSection.of(scenario).building) is None:
        raise scenario.missing("indoor-placement needs a `building` section")
    return building


def areas_of(scenario: Scenario) -> list[AreaNode]:
    return cast(list[AreaNode], scenario.with_role(Role.SENSOR, Role.EDGE))


def stations_of(scenario: Scenario) -> int:
    return building_of(scenario).stations or len(scenario.with_role(Role.BASE))


def base_ids(scenario: Scenario) -> list[str]:
    """Return the ids of the scenario's own bases, then unused ids for as many more as can be of use."""
    own = [node.id for node in scenario.with_role(Role.BASE)]
    useful = min(stations_of(scenario), len(areas_of(scenario)))
    taken = {node.id for node in scenario.nodes}
    unused = (name for number in count(1) if (name := f"base-{number}") not in taken)
    return own + list(islice(unused, max(0, useful - len(own))))


def implied_nodes(scenario: Scenario) -> list[Node]:
    """Return the bases, with those that only `building.stations` speaks of, so that events can name them."""
    return [Node(id=name, role=Role.BASE, x=0, y=0) for name in base_ids(scenario)]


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
    for at, node in enumerate(cast(list[AreaNode], scenario.nodes)):
        _validate_node(scenario, building, at, node)
    bases = len(scenario.with_role(Role.BASE))
    if not stations_of(scenario):
        raise scenario.missing("is missing: how many bases should be placed?", "building", "stations")
    if bases > stations_of(scenario):
        cause = f"is {building.stations}, but {bases} nodes are bases; raise it or remove some"
        raise scenario.error(cause, "building", "stations")
    _validate_magnitudes(scenario, building, areas)


def _validate_node(scenario: Scenario, building: Building, at: int, node: AreaNode) -> None:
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


def _validate_magnitudes(scenario: Scenario, building: Building, areas: list[AreaNode]) -> None:
    corners = [*scenario.allowed_area.x, *scenario.allowed_area.y] if scenario.allowed_area else []
    lengths = [size for area in areas for size in (*area.position[:2], area.length, area.width)]
    extent = 4 * max(1.0, building.floors * building.floor_height, *map(abs, lengths + corners))
    at_one_metre = (building.sensitivity_dbm - 30 + building.reference_loss_db) / 10
    through_floors = (building.first_floor_loss_db + building.floors * building.extra_floor_loss_db) / 10
    over_distance = max(2, building.path_loss_exponent) * math.log10(extent)
    if abs(at_one_metre) + through_floors + over_distance > _MOST_DECADES:
        cause = f"its losses and distances give powers beyond 1e±{_MOST_DECADES} W; check their units"
        raise scenario.error(cause, "building")


def generate(problem: str, rng: Random, count: int, reach: float | None) -> dict[str, Any]:
    floors = min(count, 2 + count // 8, 20)
    model = building_of(load_scenario("building-a"))
    areas = []
    for at in range(1, count + 1):
        size = {"length": round(rng.uniform(2, 10), 2), "width": round(rng.uniform(2, 10), 2), "height": 1}
        areas.append(
            node_at(f"a{at}", "sensor", anywhere(rng, 100, 60), floor=rng.randint(1, floors), **size)
        )
    stations = max(math.ceil(count / 4), math.ceil(floors / 2))
    return {"building": model.model_dump() | {"floors": floors, "stations": stations}, "nodes": areas}
